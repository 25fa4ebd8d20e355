"""Krylov methods that allow a different preconditioner at each step."""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ncpc.linalg.budget import check_time
from ncpc.support.arrays import Floats
from ncpc.support.loops import Loop, fresh, is_native, stretches
from ncpc.support.rows import inner, over_rows

_PATIENCE = 12  # steps in which the residual must halve
_CANCELLATION = 1e-3


def dot(a: Floats, b: Floats) -> Any:
    return inner(a, b) if is_native(a.size) else a @ b


@over_rows(1)
def stepped(origin: Any, length: float, direction: Any) -> Any:
    return origin + length * direction


@over_rows("sum")
def _weighted_squares(values: Any, weights: Any) -> Any:
    return values * values * weights


def conjugate_directions(
    precondition: Callable[[Floats], tuple[Floats, Floats]],
    right: Floats,
    weights: Floats,
    reduction: float,
    most: int,
    memory: int,
) -> tuple[Floats, float]:
    """Keeps the residual orthogonal to the last `memory` directions: flexible CG, if the matrix is symmetric.

    `precondition` gives a direction and the matrix times it. The result is the solution and the share that is
    left of the residual, whose squares are summed with `weights`.
    """
    x, rest = np.zeros(right.size), right
    first = _weighted_squares(rest, weights)
    if first == 0:
        return x, 0.0
    earlier: deque[tuple[Floats, Floats, float]] = deque(maxlen=memory)
    shares = [1.0]
    while len(shares) <= most and shares[-1] > reduction:
        check_time()
        direction, image = precondition(rest)
        for old, old_image, old_energy in earlier:
            overlap = dot(old, image) / old_energy
            direction, image = stepped(direction, -overlap, old), stepped(image, -overlap, old_image)
        energy = dot(direction, image)
        if not 0 < abs(energy) < np.inf:
            break
        length = dot(direction, rest) / energy
        x, rest = stepped(x, length, direction), stepped(rest, -length, image)
        earlier.append((direction, image, energy))
        shares.append(np.sqrt(_weighted_squares(rest, weights) / first))
        if len(shares) > _PATIENCE + 1 and not shares[-1] < 0.5 * shares[-1 - _PATIENCE]:
            break
    return x, shares[-1]


def norm(vector: Floats) -> float:
    return float(np.sqrt(vector @ vector))


def _take_out(basis: Floats, vector: Floats) -> Floats:
    """Takes from the vector its parts along the rows of an orthonormal basis, and gives their lengths."""
    if not is_native(basis.size):
        vector -= (overlaps := basis @ vector) @ basis
        return overlaps
    cuts = np.array(stretches(vector.size, basis.size), np.int32)
    _overlaps(range(cuts.size), cuts, basis, vector, parts := np.empty((cuts.size - 1, len(basis))))
    _subtract(cuts, basis, overlaps := parts.sum(0), vector)
    return overlaps


@partial(Loop, in_any_order=True)
def _overlaps(part: int, _: int, cuts: Any, basis: Floats, vector: Floats, found: Floats) -> None:
    for j in range(len(basis)):
        row, own, total = basis[j, cuts[part] : cuts[part + 1]], vector[cuts[part] : cuts[part + 1]], 0.0
        for k in range(own.size):
            total += row[k] * own[k]
        found[part, j] = total


@Loop
def _subtract(first: int, last: int, basis: Floats, overlaps: Floats, vector: Floats) -> None:
    for j in range(len(basis)):
        row, own, overlap = basis[j, first:last], vector[first:last], overlaps[j]
        for k in range(own.size):
            own[k] -= overlap * row[k]


def gmres(
    times: Callable[[Floats], Floats],
    precondition: Callable[[Floats], Floats],
    right: Floats,
    allowed: float,
    most: int,
    patience: int,
) -> tuple[Floats, float]:
    """Flexible GMRES (Saad, SIAM J. Sci. Comput. 14, 1993): a solution, and the norm of its residual.

    It ends at the `allowed` residual, after `most` steps, or when `patience` steps have not halved it.
    """
    basis, directions = fresh(2 * (most + 1) * right.size).reshape(2, most + 1, right.size)
    hessenberg, left_null = np.zeros((most + 1, most)), np.ones(most + 1)
    rests, steps = [norm(right)], 0
    basis[0] = right / rests[0]
    while steps < most and rests[-1] > allowed:
        check_time()
        directions[steps] = precondition(basis[steps])
        image, known, column = times(directions[steps]), basis[: steps + 1], hessenberg[: steps + 2, steps]
        before = norm(image)
        for _ in range(2):  # Gram-Schmidt needs a second pass only after heavy cancellation
            column[:-1] += _take_out(known, image)
            column[-1] = norm(image)
            if column[-1] > _CANCELLATION * before:
                break
        if not np.isfinite(column[-1]):
            break
        steps += 1
        if not column[-1]:
            rests.append(0.0)
            break
        basis[steps] = image / column[-1]
        # The least residual is the right side's part along the left null vector of the Hessenberg matrix.
        left_null[steps] = -(left_null[:steps] @ column[:-1]) / column[-1]
        rests.append(rests[0] / norm(left_null[: steps + 1]))
        if steps >= patience and not rests[-1] < 0.5 * rests[-1 - patience]:
            break
    if not steps:
        return np.zeros(right.size), rests[0]
    weights = np.linalg.lstsq(hessenberg[: steps + 1, :steps], rests[0] * np.eye(1, steps + 1)[0], 1e-15)[0]
    return weights @ directions[:steps], rests[-1]
