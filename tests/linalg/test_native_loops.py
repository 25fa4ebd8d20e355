"""Each pass over a large matrix, in NumPy and as native loops on threads, against dense arrays."""

import threading

import large_problems as problems
import numpy as np
import pytest
import references
from scipy import sparse

import ncpc
from ncpc.linalg import preconditioner
from ncpc.linalg.gathering import gathered
from ncpc.linalg.matrix import Matrix
from ncpc.linalg.relaxation import relaxation
from ncpc.linalg.structure import is_wide
from ncpc.support import loops
from ncpc.support import rows as row_passes
from ncpc.support.arrays import positions, summed_by, taken


@pytest.fixture(autouse=True)
def _all_is_large(monkeypatch):
    """Small arrays are treated as long ones, and cut into many stretches."""
    monkeypatch.setattr(loops, "_SHORTEST", 1)
    monkeypatch.setattr(loops, "_STRETCH", 700)
    monkeypatch.setattr(row_passes, "_MANY_ROWS", 1000)
    monkeypatch.setattr(loops, "_LARGE_WORK", 0)
    monkeypatch.setenv("NCPC_THREADS", "3")


@pytest.fixture(params=[False, True], ids=["numpy", "native"])
def _either_way(request):
    with loops.native_loops(request.param):
        yield


def random_array(seed, size=300):
    random = np.random.default_rng(seed)
    array = random.normal(size=(size, size)) * (random.random((size, size)) < 0.05)
    array[7], array[:, 9], array[11] = random.normal(size=size), 0, 0
    return array


@pytest.mark.usefixtures("_either_way")
def test_passes_over_entries():
    array, random = random_array(0), np.random.default_rng(0)
    matrix, (rows, columns) = Matrix.of(sparse.csr_array(array)), random.uniform(0.1, 2, (2, 300))
    assert np.allclose(matrix.times(columns), array @ columns)
    assert np.allclose(matrix.transposed_times(rows), rows @ array)
    assert np.allclose(matrix.scaled(rows, columns).to_dense(), rows[:, None] * array * columns)
    assert np.array_equal(matrix.row_maxima(columns), np.abs(array * columns).max(1))
    assert np.array_equal(matrix.column_maxima(rows), np.abs(array.T * rows).max(1))
    assert np.array_equal(matrix.principal(rows > 1).to_dense(), array[rows > 1][:, rows > 1])
    assert np.array_equal(matrix.diagonal(), array.diagonal())


@pytest.mark.usefixtures("_either_way")
@pytest.mark.parametrize("spoiler", [np.nan, -np.nan, np.inf])
def test_a_maximum_is_spoilt_by_any_value_that_is_not_finite(spoiler):
    values = np.linspace(-5, 3, 3000)
    assert row_passes.largest(values) == 5
    values[1234] = spoiler
    assert np.array_equal(row_passes.largest(values), abs(spoiler), equal_nan=True)


@pytest.mark.usefixtures("_either_way")
@pytest.mark.parametrize("diagonal", [False, True])
@pytest.mark.parametrize("in_runs", [False, True])
def test_pairs_are_gathered_and_summed(diagonal, in_runs):
    random = np.random.default_rng(0)
    rows, columns, values = random.integers(3, 90, 9000), random.integers(0, 100, 9000), random.random(9000)
    rows[:3000] = 40
    rows = np.sort(rows) if in_runs else rows
    starts, indices, places = gathered((100, 100), rows, columns, diagonal)
    expected = np.zeros((100, 100))
    np.add.at(expected, (rows, columns), values)
    found = sparse.csr_array((summed_by(places, values, indices.size), indices, starts), (100, 100))
    assert found.has_canonical_format and np.array_equal(found.toarray(), expected)
    assert indices.size == np.count_nonzero(expected + diagonal * np.eye(100))
    assert np.array_equal(taken(values, positions(values > 0.7)), values[values > 0.7])


@pytest.mark.usefixtures("_either_way")
@pytest.mark.parametrize("name", ["membrane", "shuffled", "whirl"])
def test_sweeps_tell_their_residual_and_image_and_converge(name):
    case, random = getattr(problems, name)(24), np.random.default_rng(0)
    array, free = sparse.csr_array(case.jac(case.start)), random.random(576) > 0.1
    shifted = array.toarray() + np.diag(0.2 * array.diagonal())
    sweeps = relaxation(Matrix.of(array), shifted.diagonal() * free)
    right = random.normal(size=576) * free
    x, rest = sweeps.forwards(right)
    assert np.allclose(rest[free], (right - shifted @ x)[free])
    for _ in range(200):
        x, image = sweeps.backwards(x, np.zeros(1), np.zeros(576, np.int32), right)
        assert np.allclose(image, shifted @ x * free) and not x[~free].any()
    assert np.allclose(image, right)


@pytest.mark.usefixtures("_either_way")
def test_incomplete_factors_that_drop_nothing_solve(monkeypatch):
    monkeypatch.setitem(preconditioner._INCOMPLETE, "drop_tol", 0)
    monkeypatch.setitem(preconditioner._INCOMPLETE, "fill_factor", 100)
    array, expected = random_array(1, 60), np.arange(60.0)
    np.fill_diagonal(array, 0)
    rows, columns = np.nonzero(array)
    backwards = np.arange(60)[::-1]
    solve = preconditioner._incomplete_lu(np.full(60, 9.0), rows, columns, array[rows, columns], backwards)
    assert np.allclose(solve((array @ expected + 9 * expected)[backwards]), expected)


@pytest.mark.parametrize(
    ("shape", "expected"), [((1, 2000), False), ((6, 400), False), ((40, 40), True), ((20, 300), True)]
)
def test_width_is_seen_in_any_numbering(shape, expected):
    lines = [sparse.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(m, m)) for m in shape]
    array = sparse.kronsum(*lines).tocsr()
    for order in np.arange(array.shape[0]), np.random.default_rng(0).permutation(array.shape[0]):
        assert is_wide(Matrix.of(array[order][:, order]).pattern, 12) == expected


@pytest.mark.parametrize(
    ("name", "params"), [("obstacle", {"M": 60}), ("convection3d", {"M": 14}), ("cournot", {"N": 3000})]
)
def test_a_solve_gives_the_same_digits_on_any_number_of_threads(name, params, monkeypatch):
    answers = []
    for threads in "1", "2", "5":
        monkeypatch.setenv("NCPC_THREADS", threads)
        answers.append(ncpc.load(references.MODELS / f"{name}.ncp", params).solve().x)
    assert references.get(name, **params).residual(answers[0]) <= 1e-8
    assert all(np.array_equal(answers[0], other) for other in answers[1:])


def test_solves_on_several_threads_do_not_disturb_each_other():
    cases, results = [problems.membrane(50 + k) for k in range(3)], {}
    threads = [threading.Thread(target=lambda k=k: results.update({k: cases[k].solve()})) for k in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert all(case.residual(results[k].x) <= 1e-8 for k, case in enumerate(cases))


def test_the_numpy_back_end_compiles_nothing(monkeypatch):
    monkeypatch.setattr(loops.Loop, "__call__", lambda *_: pytest.fail("a native loop ran"))
    assert ncpc.load(references.MODELS / "obstacle.ncp").solve(backend="numpy").status == "solved"


def test_a_short_time_limit_is_not_spent_on_compiling(monkeypatch, tmp_path):
    monkeypatch.setenv("NCPC_CACHE_DIR", str(tmp_path))
    assert [loops.loops_pay(1, seconds) for seconds in (5, None, 5)] == [False, True, True]


def test_memory_is_used_again_only_when_no_view_of_it_is_left():
    with loops.native_loops(True):
        array = loops.fresh(200_000)
        address, view = array.ctypes.data, array[5:][:10]
        del array
        other = loops.fresh(200_000)
        assert not np.shares_memory(other, view)
        del view
        assert loops.fresh(200_000).ctypes.data == address
