"""A param kept symbolic."""

import json
import math

import numpy as np
import pytest
from verify_cases import program_of, system
from verify_oracle import affine_truth

from ncpc.support.errors import ModelError
from ncpc.verify.ranges import parameter_ranges


def ranges(text, **options):
    return parameter_ranges(program_of(f"param a = 1\n{text}"), "a", **options)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            system("x + a*y", "y"),
            {"monotone": "-2 <= a <= 2", "strongly_monotone": "-2 < a < 2", "p": "every a"},
        ),
        (system("x/a + y", "y"), {"monotone": "0 < a <= 4", "lipschitz": "a < 0 or a > 0"}),
        (system("a*y", "x"), {"monotone": "a = -1", "p0": "a <= 0", "p": ""}),
        (
            system("a*x + sin(x)"),
            {"strictly_monotone": "a >= 1", "uniform_p": "a > 1", "lipschitz": "every a"},
        ),
        (system("a*x + atan(x)"), {"p": "a >= 0", "strongly_monotone": "a > 0"}),
        (system("a*x^3 + x"), {"strongly_monotone": "a >= 0", "lipschitz": "a = 0"}),
        (system("x^2 + a*x", x=">= 1"), {"monotone": "a >= -2", "strongly_monotone": "a > -2"}),
    ],
)
def test_known_ranges(text, expected):
    found = ranges(text)
    assert {name: found.where(name, "proved") for name in expected} == expected
    assert {found.where(name, "unknown") for name in expected} == {"a = 0" if "/a" in text else ""}


def test_an_irrational_end_comes_with_its_polynomial():
    record = json.loads(json.dumps(ranges(system("x + a*y", "a*x + 2*y")).to_dict(), allow_nan=False))
    below, between, _ = record["ranges"]["monotone"]
    assert (below["verdict"], below["lower"], below["includes_upper"]) == ("refuted", None, False)
    assert (between["verdict"], between["includes_upper"]) == ("proved", True)
    assert between["upper"] == pytest.approx(math.sqrt(2))
    assert eval(between["upper_is_root_of"].replace("^", "**"), {"a": math.sqrt(2)}) == pytest.approx(0)


@pytest.mark.parametrize("seed", range(15))
def test_random_pencils_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    base, slope = rng.integers(-1, 2, (3, 3)) + 2 * np.eye(3, dtype=int), rng.integers(-1, 2, (3, 3))
    rows = [
        " + ".join(f"({b} + ({s})*a) * {v}" for b, s, v in zip(*pair, "xyz")) for pair in zip(base, slope)
    ]
    found = ranges(system(*rows)).to_dict()["ranges"]
    for value in np.arange(-16, 17) / 4:
        for stretches, holds in zip(found.values(), affine_truth((base + value * slope).tolist())):
            verdicts = [
                s["verdict"]
                for s in stretches
                if (s["lower"] is None or s["lower"] < value or (s["includes_lower"] and s["lower"] == value))
                and (
                    s["upper"] is None or value < s["upper"] or (s["includes_upper"] and s["upper"] == value)
                )
            ]
            assert verdicts == ["proved" if holds else "refuted"]


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        ("param alpha = 1\n" + system("alpha * x"), "alpa", "did you mean 'alpha'"),
        ("param a[1..2] = 1\n" + system("a[1] * x"), "a", "not a single number"),
        ("param a = 1\n" + system("x", x=">= a"), "a", "a bound depends"),
        ("param a = 1\n" + system("x if a > 0 else -x"), "a", "shapes a set"),
        (
            "param a = 1\nvar x[1..9]\npair f[i in 1..9]: a * sum(x[j] for j in 1..9) perp x[i]",
            "a",
            "small model",
        ),
    ],
)
def test_what_cannot_be_symbolic(text, name, message):
    with pytest.raises(ModelError, match=message):
        parameter_ranges(program_of(text), name)
