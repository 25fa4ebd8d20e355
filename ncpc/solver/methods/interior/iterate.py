"""A point near the central path, how far it is from that, and how it moves."""

from typing import NamedTuple

import numpy as np

from ncpc.linalg.krylov import norm
from ncpc.solver.points import EPSILON
from ncpc.solver.scaled import Scaled
from ncpc.solver.tolerances import ROUNDINGS
from ncpc.support.arrays import Floats

_TO_BOUNDARY, _AT_MOST = 0.995, 0.99999  # of the way to the nearest bound: usually, and in the last steps
LONG = 0.9  # a step of this length needs no improving
_SMALL_ROW = 1e-2  # in natural units: the terms that a row counts as having at least
_TRUST = 10.0  # the error of the linearisation may be this many times what the step removes
_HALVINGS = 25
# A pair blocks if the step is so many times its size; it moves by this times sqrt(mu).
_BLOCKING, _JOLT = 5.0, 0.3
_MOST_FALL, _MOST_RISE = 0.5, 3.0  # of a multiplier, when it takes up the error of the linearisation


class Direction(NamedTuple):
    y: Floats
    s: Floats
    z: Floats
    reach: float  # the step length at which the first distance or multiplier becomes 0
    error: float  # the residual that the linear solver left


class Iterate:
    """At first y may be on or outside its bounds: s then misses the distances by `gap`."""

    def __init__(self, scaled: Scaled, y: Floats, s: Floats, z: Floats, g: Floats | None = None) -> None:
        self.scaled, self.y, self.s, self.z = scaled, y, s, z
        self.g = g = scaled.values(y) if g is None else g
        scaled.linearise(y)
        self.residual, self.gap = g - scaled.pushes(z), scaled.distances(y) - s
        self.mu, self.imbalance = float(s @ z) / max(s.size, 1), norm(self.residual)
        self.terms = scaled.absolute_times(np.abs(y)) + np.abs(g)
        self.noise = ROUNDINGS * EPSILON * norm(self.terms)
        sizes, room = self.terms + _SMALL_ROW, scaled.room
        self.importance = scaled.padded(1 / sizes, 1.0)  # of each row, in the `relative` imbalance
        self.relative = norm(self.residual / sizes)
        # The largest relative errors: of the equations, and of a pair in which neither s nor z is 0 yet.
        self.infeasibility = max(
            (np.abs(self.residual) / sizes).max(), (np.abs(self.gap) / (room + s)).max(initial=0)
        )
        self.undecided = np.minimum(s / room, z / sizes.take(scaled.owner)).max(initial=0)

    @property
    def distance(self) -> float:
        """One figure for the way left to a solution, which falls steadily while the method works."""
        gap = np.abs(self.gap).max(initial=0) / (1 + np.abs(self.y).max())
        return self.imbalance / (norm(self.terms) + 1) + gap + 1e-3 * self.undecided**2

    def advanced(self, step: Direction) -> "Iterate | None":
        """The next point; None if F is undefined or far from linear even over a very short step."""
        share = max(_TO_BOUNDARY, min(1 - 10 * self.undecided, _AT_MOST) if step.reach > LONG else 0)
        length = min(1.0, share * step.reach)
        if self.scaled.problem.affine:
            return Iterate(self.scaled, *self._moved(step, length))
        if length < LONG:
            step, length = self._in_two_lengths(step, share), 1.0
        return self._trusted(step, length)

    def _moved(self, step: Direction, length: float) -> tuple[Floats, Floats, Floats]:
        return self.y + length * step.y, self.s + length * step.s, self.z + length * step.z

    def _in_two_lengths(self, step: Direction, share: float) -> Direction:
        """As in a nonlinear program, the variables and the multipliers each go as far as they can."""
        scaled = self.scaled
        of_multiplier = scaled.is_multiplier.take(scaled.owner)
        s_falls, z_falls = -step.s / self.s, -step.z / self.z
        primal = share / np.where(of_multiplier, z_falls, s_falls).max(initial=share)
        dual = share / np.where(of_multiplier, s_falls, z_falls).max(initial=share)
        return step._replace(
            y=np.where(scaled.is_multiplier & ~scaled.is_free, dual, primal) * step.y,
            s=np.where(of_multiplier, dual, primal) * step.s,
            z=np.where(of_multiplier, primal, dual) * step.z,
        )

    def _trusted(self, step: Direction, length: float) -> "Iterate | None":
        """Halves the step until G is nearly linear along it. Multipliers take up some of the error."""
        scaled, slope = self.scaled, self.scaled.times(step.y)
        removed = norm(slope - scaled.pushes(step.z))
        allowed = _TRUST * max(removed, self.imbalance, np.sqrt(self.mu * self.s.size), 10 * self.noise)
        for _ in range(_HALVINGS):
            y, s, z = self._moved(step, length)
            g = scaled.values(y)
            error = g - self.g - length * slope
            wanted = scaled.side * error.take(scaled.owner) * scaled.single
            taken = np.clip(wanted, -_MOST_FALL * z, _MOST_RISE * np.maximum(z, self.mu / s))
            if norm(error - scaled.pushes(taken)) <= length * allowed:
                return Iterate(scaled, y, s, z + taken, g)
            length /= 2
        return None

    def widened(self, step: Direction) -> "Iterate":
        """Short steps show that the solution is much further out than the start was, so go further inside."""
        s, z = self.s + np.abs(step.s).mean(), self.z + np.abs(step.z).mean()
        return Iterate(self.scaled, self.y, s, z, self.g)

    def jolted(self, step: Direction, random: np.random.Generator) -> "Iterate":
        """Moves only the pairs that block the step further inside, by random amounts.

        Where G is not monotone the path folds back. Folds in different parts of a model are independent, so
        following the path round them takes exponentially long, while a local jolt carries it over one.
        """
        blocking = np.minimum(step.s / self.s, step.z / self.z) < -_BLOCKING
        s, z = _JOLT * np.sqrt(self.mu) * blocking * random.uniform(0.5, 1.5, (2, blocking.size))
        return Iterate(self.scaled, self.y, self.s + s, self.z + z, self.g)
