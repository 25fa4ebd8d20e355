"""Each theorem is cited where its hypotheses hold, and nowhere else."""

import pytest
from verify_cases import program_of, system

from ncpc.verify.driver import verify

ECONOMY = """
var y >= 0
var p[1..3] >= 0, start 1
let income = 5 * p[2] + 3 * p[3]
pair profit: p[2] + p[3] >= p[1] perp y
pair first: y >= 0.9 * income / p[1] perp p[1]
pair second: 5 >= y + 0.1 * income / p[2] perp p[2]
pair third: 3 >= y perp p[3]
"""
PHRASES = ("exactly one", "at most one", "convex", "4.1", "3.4", "3.5", "flipped", "numeraire")


@pytest.mark.parametrize(
    ("text", "domain", "expected"),
    [
        (system("2*x - 1", x=">= 0"), "bounds", {"exactly one", "4.1", "3.4", "3.5"}),
        (system("2*x - 1", x=">= 1"), "bounds", {"exactly one"}),
        (system("2*x + sin(x)", x=">= 0"), "bounds", {"exactly one"}),
        (system("2*x + sin(x)", x=">= 0"), "all", {"exactly one", "4.1", "3.4", "3.5"}),
        (system("2*x + abs(x)", x=">= 0"), "all", {"exactly one"}),  # not differentiable
        (system("x^3", x=">= 0"), "all", {"at most one", "3.4"}),
        (system("x^3", x=">= -1, <= 1"), "bounds", {"exactly one"}),
        (system("exp(x)"), "bounds", {"at most one"}),
        (system("log(x)", x=">= 0, <= 0.5"), "bounds", {"at most one"}),
        (system("y", "-x"), "bounds", {"convex"}),
        (system("x - 3*y", "y", x=">= 0", y=">= 0"), "bounds", {"exactly one", "3.4", "3.5"}),
        (system("-x^3"), "bounds", {"flipped"}),
        (system("x + y", "x - 1"), "bounds", {"flipped"}),
        (system("x^2"), "bounds", set()),
        (ECONOMY, "bounds", {"numeraire"}),
        (ECONOMY + "fix p[2] = 1", "bounds", set()),
    ],
)
def test_what_is_said(text, domain, expected):
    said = " ".join(verify(program_of(text), domain).consequences)
    assert {phrase for phrase in PHRASES if phrase in said} == expected


def test_the_flipped_pair_is_named():
    assert "'fy' negated" in verify(program_of(system("x + y", "x - 1"))).consequences[0]
