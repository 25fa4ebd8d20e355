"""Limits and Ctrl-C, in native loops too."""

import re
import signal
import threading
from contextlib import nullcontext

import pytest
import references

import ncpc
from ncpc.linalg.matrix import Matrix

ENDLESS = {"preset": "paper", "p": 3, "start": "start2", "epsilon": 0, "max_iter": 10**12}
BACKENDS = pytest.mark.parametrize("backend", ["numpy", "native"])


@pytest.fixture(scope="module")
def kojshin():
    model = ncpc.load(references.MODELS / "kojshin.ncp")
    model.solve(**ENDLESS | {"max_iter": 1}, backend="native")  # compiled before any timer runs
    return model


def is_better_than_its_start(result):
    reference = references.get("kojshin")
    return reference.residual(result.x) < reference.residual(reference.starts[result.start])


@BACKENDS
def test_time_limit(kojshin, backend):
    result = kojshin.solve(**ENDLESS, time_limit=0.3, backend=backend)
    assert result.status == "time_limit" and is_better_than_its_start(result)


@BACKENDS
def test_interrupt(kojshin, backend):
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    assert threading.current_thread() is threading.main_thread()
    signal.setitimer(signal.ITIMER_REAL, 0.5)
    try:
        result = kojshin.solve(**ENDLESS, backend=backend)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
    assert result.status == "interrupted" and is_better_than_its_start(result)


@BACKENDS
@pytest.mark.parametrize("method", ["auto", "newton", "descent"])
@pytest.mark.parametrize("limit", [0, 3])
def test_iteration_limit(kojshin, backend, method, limit):
    result = kojshin.solve(method, start="start3", max_iter=limit, backend=backend)
    assert (result.status, result.iterations) == ("iteration_limit", limit)
    assert is_better_than_its_start(result) == bool(limit)


@BACKENDS
def test_a_solution_needs_no_iteration(kojshin, backend):
    assert kojshin.solve(start=[1, 0, 3, 0], max_iter=0, backend=backend).status == "solved"


@BACKENDS
def test_log_and_history(kojshin, backend, capsys):
    result = kojshin.solve(verbose=True, history=True, backend=backend)
    assert [step.iteration for step in result.history] == list(range(result.iterations + 1))
    assert result.history[-1].residual == result.residual
    captured = capsys.readouterr()
    assert not captured.out and len(captured.err.splitlines()) == len(result.history)


@pytest.mark.parametrize(
    "options",
    [{"p": 1}, {"tol": 0}, {"tol": float("nan")}, {"max_iter": 1.5}, {"method": "simplex"},
     {"backend": "gpu"}, {"time_limit": -1}, {"beta": 0.5}, {"preset": "paper", "beta": 1},
     {"tolerance": 1}, {"p": [2]}],
    ids=str,
)  # fmt: skip
def test_bad_options(kojshin, options):
    with pytest.raises(ncpc.ModelError, match=list(options)[-1]):
        kojshin.solve(**options)


def test_a_terminal_is_told_the_method_the_count_and_the_residual(monkeypatch):
    lines, times = [], Matrix.times

    def watching(describe):
        lines.append(describe())
        monkeypatch.setattr(Matrix, "times", lambda *given: lines.append(describe()) or times(*given))
        return nullcontext()

    monkeypatch.setattr("ncpc.solver.driver.working", watching)
    ncpc.load(references.MODELS / "obstacle.ncp").solve(backend="numpy")
    assert lines[0] == "solving: 0 iterations"
    assert any(
        re.fullmatch(r"penalty and active-set steps: 3 iterations, residual \S+e-0\d", line) for line in lines
    )
