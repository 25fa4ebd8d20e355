"""First points inside the bounds."""

import numpy as np

from ncpc.solver.methods.interior.iterate import Iterate
from ncpc.solver.scaled import Scaled

_LEAST = 1e-3  # in natural units: the smallest first distance or multiplier
_NUDGE = 0.1  # of a unit: how far inside a start is moved that was not on a bound
_WARM_MU = 1e-3  # of the square of the start's largest violation, by which s and z may both have to move
_WIDER = 300  # the factor on that, each time the steps from there prove too short


def linear_start(scaled: Scaled) -> Iterate:
    """Mehrotra's: the solution with a unit spring in place of each bound, with s and z then made positive."""
    y = np.clip(0.0, scaled.lower, scaled.upper)
    system = scaled.system(scaled.gathered(np.ones(scaled.owner.size)) + 1e-6, np.zeros(y.size))
    step = system.solve(scaled.padded(-scaled.values(y)), 1e-3, 0.5)[: y.size]
    y = y + step if np.isfinite(step).all() else y
    g = scaled.values(y)
    s, z = scaled.distances(y), scaled.side * g.take(scaled.owner)
    s, z = s - 1.5 * s.min(initial=0), z - 1.5 * z.min(initial=0)
    product = 0.5 * float(s @ z)
    s, z = s + product / (z.sum() + 1e-300), z + product / (s.sum() + 1e-300)
    return Iterate(scaled, y, np.maximum(s, _LEAST), np.maximum(z, _LEAST), g)


def inner_start(scaled: Scaled) -> Iterate:
    """The given start, moved up to a unit inside the bounds, as far as F allows."""
    on_bound = (scaled.start <= scaled.lower) | (scaled.start >= scaled.upper)
    for margin in 0.1 ** np.arange(8):
        y = scaled.inside(scaled.start, margin * np.where(on_bound, 1, _NUDGE))
        if np.isfinite(g := scaled.values(y)).all():
            break
    s = scaled.distances(y)
    z = np.maximum(scaled.side * g.take(scaled.owner), 0) + (1 + np.abs(g).mean()) / np.maximum(s, 1)
    return Iterate(scaled, y, s, z, g)


def warm_start(scaled: Scaled, widenings: int = 0) -> Iterate:
    """The start itself, with s and z such that each product s z is a mu that suits its residual.

    y is not moved inside: many small moves off the bounds would add up to far more than that residual.
    """
    y, g = scaled.start, scaled.at_start
    violation = np.abs(np.clip(g, y - scaled.upper, y - scaled.lower)).max()
    mu = max(_WARM_MU * violation**2, 1e-14) * _WIDER**widenings
    apart = scaled.distances(y) - np.maximum(scaled.side * g.take(scaled.owner), 0)
    larger = (np.abs(apart) + np.sqrt(apart**2 + 4 * mu)) / 2
    s = np.where(apart > 0, larger, mu / larger)
    return Iterate(scaled, y, s, mu / s, g)
