"""A numerical search for a point and a direction along which F falls."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations
from typing import Any

import numpy as np

from ncpc.support.arrays import Floats, Ints
from ncpc.verify.box import Point
from ncpc.verify.budget import GiveUp, check_time
from ncpc.verify.matrices.floating import factorised
from ncpc.verify.refutations.pairs import BY_PAIRS, floats_of, from_floats, try_direction
from ncpc.verify.study import Study

_LARGEST_DENSE = 300
_NOISE = 1e-11


def _significant(values: Floats, digits: int) -> Floats:
    places = digits - 1 - np.floor(np.log10(np.abs(values) + (values == 0)))
    scale = 10.0 ** np.abs(places)
    return np.where(places >= 0, np.round(values * scale) / scale, np.round(values / scale) * scale)


def _inside(study: Study, points: Floats, digits: int) -> Floats:
    """Rounded, and within the box; one point in each row."""
    box = study.box
    points = np.clip(_significant(points, digits), box.lower.hi, box.upper.lo)
    return np.where(box.is_free & np.isfinite(points), points, box.centre.base)


def random_points(study: Study, count: int) -> Floats:
    """Near the centre, near faces and far out, on scales that are shared or mixed."""
    random, shape = study.random, (count, study.program.size)
    lo, hi = study.box.lower.hi, study.box.upper.lo
    spread = random.choice([0.0, 0.3, 0.3, 1.0, 2.0], (count, 1))
    sizes = 10 ** (
        random.choice([0, 0, 0.5, -1, 1, -2, 2, -4, 4, 6], (count, 1)) + spread * random.normal(size=shape)
    )
    sizes *= random.uniform(0.3, 2, shape) * (random.random(shape) > random.choice([0, 0, 0.3], (count, 1)))
    rising = random.random(shape) < random.choice([0.5, 0.5, 0.5, 0, 1], (count, 1))
    share = np.where(rising, sizes, 1) / (1 + sizes)
    points = np.where(np.isinf(hi), lo + sizes, np.where(np.isinf(lo), hi - sizes, lo + (hi - lo) * share))
    points = np.where(np.isinf(lo) & np.isinf(hi), np.where(rising, sizes, -sizes), points)
    return _inside(study, points, 2)


def _equilibrated(jacobians: Floats) -> tuple[Floats, Floats]:
    """D J D with entries of at most 1, and D."""
    size = np.maximum(np.abs(jacobians).max(axis=-1), np.abs(jacobians).max(axis=-2))
    scale = 1 / np.sqrt(np.where(size > 1e-290, size, 1))
    return jacobians * scale[..., :, None] * scale[..., None, :], scale


def _subsets(size: int) -> Iterator[Ints]:
    """All principal submatrices of each order, while there are few."""
    for order in range(1, min(size, 8 if size <= 8 else 3 if size <= 16 else 2 if size <= 60 else 1) + 1):
        yield np.array(list(combinations(range(size), order)))


def _scores(study: Study, jacobians: Floats) -> Floats:
    """Negative where the Jacobian fails the weakest property that is open."""
    scaled, _ = _equilibrated(jacobians)
    if study.ledger.is_open("monotone"):
        return np.linalg.eigvalsh(scaled + scaled.swapaxes(1, 2))[:, 0]
    minors = [np.linalg.det(scaled[:, s[:, :, None], s[:, None, :]]) for s in _subsets(scaled.shape[1])]
    return np.concatenate(minors, axis=1).min(axis=1)


def _dense_directions(study: Study, jacobian: Floats) -> Iterator[Floats]:
    size, (scaled, scale) = len(jacobian), _equilibrated(jacobian)
    values, vectors = np.linalg.eigh(scaled + scaled.T)
    if values[0] > -_NOISE:
        return
    candidates = []
    for subsets in _subsets(size):
        minors = np.linalg.det(scaled[subsets[:, :, None], subsets[:, None, :]])
        if minors.min() < -_NOISE:
            candidates.append(subsets[minors.argmin()])
    ranked = np.argsort(-np.abs(vectors[:, 0]))
    candidates += [ranked[:k] for k in sorted({*range(2, min(size, 12)), size // 4, size // 2, size} - {0})]
    candidates += [
        np.flatnonzero(study.random.random(size) < share) for share in (0.3, 0.5, 0.7, 0.9) * (size > 8)
    ]
    for subset in candidates:
        check_time()
        if subset.size and study.ledger.is_open("p0"):  # J d = -c d makes every product negative
            roots, modes = np.linalg.eig(scaled[np.ix_(subset, subset)])
            real = np.where(roots.imag == 0, roots.real, np.inf)
            if real.min() < -_NOISE:
                direction = np.zeros(size)
                direction[subset] = modes[:, real.argmin()].real
                yield direction * scale
    if study.ledger.is_open("monotone"):
        yield vectors[:, 0] * scale


def _sparse_directions(study: Study, jacobian: Any) -> Iterator[Floats]:
    """From the neighbourhoods of the worst entries, and then from the least eigenvector of the whole."""
    from scipy.sparse import eye_array
    from scipy.sparse.csgraph import breadth_first_order

    size, diagonal, symmetric = jacobian.shape[0], jacobian.diagonal(), (jacobian + jacobian.T) / 2
    margins = 2 * diagonal - abs(symmetric) @ np.ones(size) - 2 * np.minimum(diagonal, 0)
    if margins.min() >= -_NOISE * np.abs(diagonal).max():
        return
    seeds = [[int(diagonal.argmin())]]
    for matrix in (jacobian, symmetric):
        pairs = matrix.multiply(matrix.T).tocoo()
        if pairs.nnz:
            worst = (
                diagonal[pairs.row] * diagonal[pairs.col] - pairs.data + (pairs.row == pairs.col)
            ).argmin()
            seeds.append(sorted({int(pairs.row[worst]), int(pairs.col[worst])}))
    pattern = abs(jacobian)
    seeds.append(breadth_first_order(pattern, int(margins.argmin()), False, False)[:_LARGEST_DENSE].tolist())
    for members in seeds:
        for part in _dense_directions(study, jacobian[members][:, members].toarray()):
            direction = np.zeros(size)
            direction[members] = part
            yield direction
    if study.ledger.is_open("monotone"):
        with suppress(GiveUp):  # inverse iteration from below the spectrum
            factors = factorised(symmetric - 1.001 * margins.min() * eye_array(size), symmetric=True)
            vector = study.random.random(size)
            for step in range(1, 201):
                check_time()
                vector = factors.solve(vector / np.abs(vector).max())
                if step % 20 == 0 and vector @ (symmetric @ vector) < 0:
                    yield vector
                    return


def _follow(study: Study, values: Floats, jacobian: Any) -> None:
    """Tries the directions that a Jacobian suggests, each rounded as far as it will bear."""
    at = study.box.clipped(Point(values, {}))
    finder = _dense_directions if isinstance(jacobian, np.ndarray) else _sparse_directions
    for direction in finder(study, jacobian):
        for digits in (0, 1, 2, 4, 8, 14):
            near = np.round(direction / np.abs(direction).max(), digits)
            products = (near * (jacobian @ near))[near != 0]
            reverses = products.size and products.max() < 0 and study.ledger.is_open("p0")
            falls = digits > 0 and products.sum() < 0 and study.ledger.is_open("monotone")
            if (
                (reverses or falls)
                and try_direction(study, at, from_floats(study, near, digits))
                and reverses
            ):
                break


def _jacobians(study: Study, points: Floats) -> tuple[Floats, Floats]:
    """The points at which F and its Jacobian are finite, and the entries there."""
    values, entries = study.samples.run(points.T, study.chain)
    usable = np.isfinite(values[study.box.free]).all(axis=0) & (np.abs(entries) < 1e150).all(axis=0)
    return points[usable], entries.T[usable]


def _flat_coordinates(study: Study, points: Floats, entries: Floats) -> None:
    """A row that does not move with its own variable."""
    chain = study.chain
    on_diagonal = chain.rows == chain.columns
    diagonals = np.zeros((len(points), chain.size))
    diagonals[:, chain.rows[on_diagonal]] = entries[:, on_diagonal]
    flat = diagonals == 0
    for k in np.argsort(-flat.sum(axis=0), kind="stable")[:3]:
        for row in np.flatnonzero(flat[:, k])[[0, -1]] if flat[:, k].any() else ():
            if study.ledger.is_open("p", "strictly_monotone"):
                at = study.box.clipped(Point(points[row], {}))
                try_direction(study, at, from_floats(study, 1.0 * (np.arange(chain.size) == k), 0), True)


def _dense_round(study: Study, points: Floats, entries: Floats) -> Floats | None:
    """Follows the most promising points, and gives the best."""
    jacobians = np.zeros((len(points), study.chain.size, study.chain.size))
    jacobians[:, study.chain.rows, study.chain.columns] = entries
    best = None
    for name in ("monotone", "p0"):
        if study.ledger.is_open(name) and len(points):
            scores = _scores(study, jacobians)
            best = points[scores.argmin()]
            failing = np.flatnonzero(scores < -_NOISE)  # the simplest points come first
            unseen = range(min(2, len(points))) if name == "p0" and study.chain.size > 8 else ()
            for k in dict.fromkeys([*failing[:2], *failing[np.argsort(scores[failing])[:3]], *unseen]):
                if study.ledger.is_open(name):
                    _follow(study, points[k], jacobians[k])
            if study.ledger.is_open(name):
                break
    return best


def search(study: Study, rounds: int) -> None:
    """Each round samples afresh, and closes in on the best point of the last."""
    from_model = [floats_of(study.box.centre), *map(study.program.floats, study.program.starts.values())]
    chain, points = study.chain, _inside(study, np.array(from_model[:6]), 15)
    cost = chain.work + (chain.size**3 / 30 + 300 * chain.size**2 * (chain.size <= 60)) * (
        chain.size <= _LARGEST_DENSE
    )
    count = int(np.clip(2e6 / cost, 2, 120))
    for number in range(rounds):
        if not study.ledger.is_open(*(BY_PAIRS if number == 0 else ("monotone", "p0"))):
            return
        points, entries = _jacobians(study, np.concatenate([points[:count], random_points(study, count)]))
        best = None
        if chain.size <= _LARGEST_DENSE:
            best = _dense_round(study, points, entries)
        else:
            from scipy.sparse import csr_array

            for values, row in zip(points[: 1 if study.program.is_affine else None], entries):
                if study.ledger.is_open("monotone", "p0"):
                    _follow(
                        study, values, csr_array((row, (chain.rows, chain.columns)), shape=(chain.size,) * 2)
                    )
        if number == 0 and study.ledger.is_open("p", "strictly_monotone"):
            _flat_coordinates(study, points, entries)
        points = points[:0]
        if best is not None:
            noise = study.random.normal(size=(count, best.size)) * 10 ** study.random.uniform(
                -3, 0, (count, 1)
            )
            points = _inside(study, best + noise * (np.abs(best) + 0.1) * (np.arange(count) > 0)[:, None], 5)
