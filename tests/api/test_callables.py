import math

import numpy as np
import pytest
import references
from scipy import sparse

import ncpc


def test_jac_brings_newton_steps_and_every_call_is_counted():
    calls = {"F": 0, "jac": 0}

    def F(x):
        calls["F"] += 1
        return x**3 - [8, -1, 27]

    def jac(x):
        calls["jac"] += 1
        return np.diag(3 * x**2)

    result = ncpc.solve(F, [1, 1, 1], jac, upper=[9, 9, 2.5])
    assert result.x == pytest.approx([2, 0, 2.5]) and result.method == "newton"
    assert (result.evaluations, result.jacobians) == (calls["F"], calls["jac"])
    calls.update(F=0, jac=0)
    result = ncpc.solve(F, [1, 1, 1], jac, upper=[9, 9, 2.5], method="descent")
    assert result.x == pytest.approx([2, 0, 2.5]) and result.method == "descent"
    assert (result.evaluations, 0) == (calls["F"], calls["jac"])


@pytest.mark.parametrize("with_jacobian", [True, False])
def test_a_large_sparse_problem(with_jacobian):
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(25, 25))
    matrix, load = sparse.kronsum(line, line), np.sin(np.arange(625) / 40) / 50
    jac = (lambda x: matrix + sparse.diags_array(3 * x**2)) if with_jacobian else None
    x = (result := ncpc.solve(lambda x: matrix @ x + x**3 - load, np.zeros(625), jac, upper=0.04)).x
    assert result.status == "solved" and 0 < (x == 0).sum() < 600 and (x == 0.04).any()
    assert np.abs(np.clip(matrix @ x + x**3 - load, x - 0.04, x)).max() <= 1e-8


def test_math_errors_mark_the_domain_but_bugs_are_raised():
    assert ncpc.solve(lambda x: [math.log(x[0]) - 1], [0]).x == pytest.approx([math.e])
    assert ncpc.solve(lambda x: 1 - 1 / float(x[0]), 0).x == pytest.approx([1])
    with pytest.raises(ValueError, match="broadcast"):
        ncpc.solve(lambda x: x + np.ones(3), [0, 0])


def test_a_function_may_overwrite_its_argument_and_reuse_its_result():
    reference, buffer = references.get("josephy"), np.zeros(4)

    def F(x):
        buffer[:] = reference.F(x)
        x[:] = np.nan
        return buffer

    assert reference.residual(ncpc.solve(F, np.ones(4)).x) <= 1e-8


@pytest.mark.parametrize("jac", [None, lambda x: np.diag(np.exp(-x))])
def test_a_vanishing_function_is_not_solved(jac):
    assert ncpc.solve(lambda x: -np.exp(-x), [800.0], jac, max_iter=300).status != "solved"


@pytest.mark.parametrize(
    "arguments, words",
    [
        ({"F": lambda x: x[:1]}, "must return 2"),
        ({"F": lambda x: None}, "None"),
        ({"jac": lambda x: np.eye(3)}, "2 x 2"),
        ({"x0": [1, np.nan]}, "finite"),
        ({"lower": [0, 0, 0]}, "3 value"),
        ({"lower": 2, "upper": 1}, "no value fits"),
        ({"method": "newton"}, "needs jac"),
        ({"backend": "native"}, "cannot be compiled"),
    ],
)
def test_bad_input(arguments, words):
    with pytest.raises(ncpc.ModelError, match=words):
        ncpc.solve(**{"F": lambda x: x - 3, "x0": [1, 1]} | arguments)
