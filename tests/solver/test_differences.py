"""Differences against Jacobians that are known exactly."""

import numpy as np
import pytest
from scipy import sparse

from ncpc.solver.differences import Differences

# Each with its derivative.
CURVES = [
    (lambda t: np.exp(t) - 1, np.exp),
    (lambda t: t**3 + t, lambda t: 3 * t**2 + 1),
    (np.tanh, lambda t: np.cosh(t) ** -2),
    (lambda t: np.log(0.1 + t), lambda t: 1 / (0.1 + t)),
]


def estimate(values, x, differences=None):
    differences = differences or Differences(values, np.zeros(x.size), np.full(x.size, np.inf))
    with np.errstate(all="ignore"):
        jacobian = differences.jacobian(x, values(x))
    return jacobian if isinstance(jacobian, np.ndarray) else jacobian.matrix.to_scipy()


@pytest.mark.parametrize("seed", range(40))
def test_slopes_are_accurate_in_any_units(seed):
    random = np.random.default_rng(seed)
    units, row_units = 10.0 ** random.integers(-10, 11, (2, 4))
    matrix, constants = random.normal(size=(4, 4)), random.normal(size=4)
    point = random.uniform(0.2, 2, 4) * random.choice([0, 1e-13, 1, 1], 4)

    def values(x):
        assert (x >= 0).all()
        return row_units * (matrix @ [curve(t) for (curve, _), t in zip(CURVES, x / units)] + constants)

    exact = matrix * [slope(t) for (_, slope), t in zip(CURVES, point)]
    assert estimate(values, point * units) * units / row_units[:, None] == pytest.approx(exact, abs=1e-4)


@pytest.mark.parametrize(
    "values, x, slope",
    [
        (lambda x: np.exp(x) - 1, 1e-18, 1),  # its terms are far larger than its value
        (lambda x: np.maximum(x - 5, 0) - 1, 0, 0),
        (lambda x: np.maximum(x - 5e-10, 0) - 1e-10, 1e-10, 0),
        (lambda x: x**3 - 8, 0, 0),
        (lambda x: np.where(x <= 1, 2 * x, np.nan), 1, 2),
    ],
)
def test_awkward_points(values, x, slope):
    assert estimate(values, np.array([x], float)) == pytest.approx(np.array([[slope]]), abs=1e-5)


def mesh(side):
    line = sparse.diags_array([-1.0, 2.0, -1.5], offsets=[-1, 0, 1], shape=(side, side))
    return sparse.kronsum(line, line).tocsr()


def shuffled(matrix):
    order = np.random.default_rng(0).permutation(matrix.shape[0])
    return matrix[order][:, order]


@pytest.mark.parametrize(
    "matrix, most_at_first, most_later",
    [
        (mesh(60), 200, 16),
        (shuffled(mesh(60)), 1200, 24),
        (sparse.vstack([mesh(20)[1:], np.ones((1, 400))]).tocsr(), 1400, 802),
    ],
    ids=["a mesh", "in any order", "with a full row"],
)
def test_a_pattern_is_detected_once(matrix, most_at_first, most_later):
    def values(x):
        calls.append(None)
        return matrix @ np.exp(x) + 1

    calls, size = [], matrix.shape[0]
    differences = Differences(values, np.zeros(size), np.ones(size))
    for x, most in (np.zeros(size), most_at_first), (np.linspace(0, 1, size), most_later):
        found = estimate(values, x, differences)
        assert found.nnz == (abs(matrix) + sparse.eye_array(size)).nnz  # the diagonal is always kept
        assert abs(found - matrix * np.exp(x)).max() < 1e-4
        assert len(calls) <= most
        calls.clear()


def test_a_pattern_grows_when_other_variables_come_to_matter():
    def values(x):
        return x + 3 * np.maximum(np.roll(x, 7) - 5, 0)

    differences = Differences(values, np.zeros(300), np.full(300, np.inf))
    assert estimate(values, np.ones(300), differences).nnz == 300
    expected = np.eye(300) + 3 * np.roll(np.eye(300), 7, axis=0)
    assert estimate(values, np.full(300, 6.0), differences).toarray() == pytest.approx(expected, abs=1e-6)
