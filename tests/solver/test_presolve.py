"""Presolve takes out what it says, and every variable comes back with its value."""

import gc
import weakref

import numpy as np
import pytest
import references

import ncpc
from ncpc.solver.presolve import presolved

MODEL = """
param n = 300  param dear = 1e9
set N = 1..n
var x[N]  var at_least[N] >= 0  var square[N]  var banned[N] >= 0  var given[N]
fix given[i] = sin(i) for i in N
pair cost[i in N]: x[i] + 0.1 * x[i] * square[i] + banned[i] - given[i] == at_least[i] perp x[i]
pair bound[i in N]: x[i] >= 0.2 perp at_least[i]
pair define[i in N]: square[i] == x[i]^2 perp square[i]
pair ban[i in N]: dear + banned[i] perp banned[i]
pair idle[i in N]: given[i] perp given[i]"""


def test_fixed_forced_bounding_and_defined_variables_are_taken_out():
    model = ncpc.loads(MODEL)
    reduced = presolved(model.compiled.problem(), model.x0)
    assert np.array_equal(reduced.lower, np.full(300, 0.2))


def test_they_are_reported_as_the_user_wrote_them():
    result, given = ncpc.loads(MODEL).solve(), np.sin(np.arange(1, 301))
    x = np.array([max(0.2, np.roots([0.1, 0, 1, -value])[-1].real) for value in given])
    assert result.status == "solved" and not result["banned"].to_numpy().any()
    assert result["x"].to_numpy() == pytest.approx(x) and result["square"].to_numpy() == pytest.approx(x**2)
    assert result["at_least"].to_numpy() == pytest.approx(x + 0.1 * x**3 - given, abs=1e-8)


@pytest.mark.parametrize("seed", range(6))
def test_degenerate_linear_programs_against_highs(seed):
    """With repeated rows, single-entry rows, and costs of 1e9 that forbid a tenth of the columns."""
    from scipy import optimize, sparse

    random, n, m = np.random.default_rng(seed), 200, 80
    rows = sparse.random_array((m, n), density=0.05, rng=random).toarray().round(1)
    rows = np.vstack([rows, rows[:10], np.eye(n)[:15]])
    allowed = random.random(n) > 0.1
    needs, cost = (
        rows @ (random.integers(0, 3, n) * allowed),
        np.where(allowed, random.integers(1, 4, n), 1e9),
    )
    text = """
        param A[1..105, 1..200] default 0  param b[1..105] default 0  param c[1..200] default 0
        var x[1..200] >= 0  var y[1..105] >= 0
        pair price[j in 1..200]: c[j] >= sum(A[i, j] * y[i] for i in 1..105) perp x[j]
        pair need[i in 1..105]: sum(A[i, j] * x[j] for j in 1..200) >= b[i] perp y[i]"""
    result = ncpc.loads(text, {"A": rows, "b": needs, "c": cost}).solve()
    assert result.status == "solved" and not result["x"].to_numpy()[~allowed].any()
    assert cost @ result["x"].to_numpy() == pytest.approx(optimize.linprog(cost, -rows, -needs).fun)


def test_a_solved_model_is_freed_without_the_collector():
    model = ncpc.load(references.MODELS / "obstacle.ncp")
    gc.disable()
    try:
        assert model.solve(backend="numpy").status == "solved"
        problem = weakref.ref(model.problem("numpy"))
        del model
        assert problem() is None
    finally:
        gc.enable()
