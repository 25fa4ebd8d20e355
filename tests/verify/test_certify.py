"""Certificates against solutions that are known exactly."""

import json
import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from verify_cases import MODELS, program_of, shipped, system

import ncpc
from ncpc.support.errors import ModelError
from ncpc.verify.certify import certify


@pytest.mark.parametrize("error", [0, 1e-12, 1e-7, 1e-4])
def test_josephy_is_enclosed_tightly(error):
    x = np.array([math.sqrt(1.5) + error, 0, error, 0.5 - error])
    found = certify(shipped("josephy"), x)
    with mpmath.workdps(40):
        distance = max(abs(mpmath.mpf(a) - b) for a, b in zip(x, [mpmath.sqrt(1.5), 0, 0, 0.5]))
    assert found.certified and distance <= found.radius <= 10 * error + 1e-14
    assert found.unique_within > max(found.radius, 1e-3)


def test_nash_as_solved():
    result = ncpc.load(MODELS / "nash.ncp").solve()
    found = result.certify()
    assert found.certified and found.radius < 1e-6
    assert abs(result.x[0] - 7.441547) < found.radius + 5e-7
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["radius"] == found.radius


def test_kojshin_has_one_regular_solution_and_one_degenerate():
    program = shipped("kojshin")
    regular, degenerate = certify(program, [1, 0, 3, 0]), certify(program, [math.sqrt(1.5), 0, 0, 0.5])
    assert regular.certified and regular.unique_within < 3
    assert not degenerate.certified and degenerate.radius is None
    assert "degenerate, with x[3]" in degenerate.reason


def test_a_degenerate_solution_of_a_p_function_is_certified():
    found = certify(program_of(system("2*x + y - 1/3", "x + 2*y - 1/6", x=">= 0", y=">= 0")), [1 / 6, 0])
    assert found.certified and "degenerate in y" in found.reason
    assert abs(Fraction(1 / 6) - Fraction(1, 6)) <= found.radius < 1e-14


def test_a_neighbouring_solution_limits_the_claim_of_uniqueness():
    found = certify(program_of(system("(x - 1) * (x - 1.00001)")), [1.0])
    assert found.certified and found.unique_within < 1e-5


@pytest.mark.parametrize(
    ("text", "x", "cause"),
    [
        (system("x^2 + 1e-30"), [0], "singular"),  # no solution at all
        (system("-x - 1e-30", x=">= 0"), [0], "degenerate"),  # nor here
        (system("x + y", "x + y"), [1, -1], "singular"),
        (system("exp(x)"), [-40], "far"),
        (system("1"), [0], "singular"),
        (system("x / x - 1 + x"), [0], "undefined"),
        (system("x"), [math.nan], "not finite"),
    ],
)
def test_what_is_declined(text, x, cause):
    found = certify(program_of(text), x)
    assert not found.certified and cause in found.reason
    assert str(found).startswith("Not certified")


def test_a_root_at_an_active_bound_needs_no_slope():
    assert certify(program_of(system("sqrt(x) + 1", "y - x - 2", x=">= 0")), [0, 2]).radius == 0


def test_a_large_sparse_model():
    model = ncpc.load(MODELS / "obstacle.ncp", params={"M": 70})
    x = model.solve(tol=1e-12).x
    x[x.size // 2 + 10] += 1e-9
    found = certify(model.program, x)
    assert found.certified and 0.9e-9 < found.radius < 1e-4


def test_a_point_of_the_wrong_size():
    with pytest.raises(ModelError, match="needs 4"):
        certify(shipped("josephy"), [1, 2])
