"""Small models whose right outcome is known: solved means solved, and a failure says why."""

import numpy as np
import pytest

import ncpc

BACKENDS = pytest.mark.parametrize("backend", ["numpy", "native"])
PRICES = "var p[1..2] >= 0  pair f[i in 1..2]: 1 - (p[1] + p[2]) / (2 * p[i]) perp p[i]"
TRANSPORT = """
var ship >= 0  var w >= 0  var p >= 0  var other >= 0
pair margin: w + 2 >= p perp ship
pair supply: ship <= 10 perp w
pair demand: ship >= 20 perp p
pair bystander: other + ship >= 1 perp other
"""


def scalar(row, attributes=">= 0"):
    return f"var x {attributes} pair f: {row} perp x"


@BACKENDS
@pytest.mark.parametrize(
    "text, expected",
    [
        (scalar("-5", ">= 0, <= 40"), [40]),
        (scalar("2 * (x - 1)", ">= 2, <= 3"), [2]),
        (scalar("2 * (x - 1)", ">= -3, <= 0.5"), [0.5]),
        (scalar("2 * (x - 1)", ">= -3, <= 3"), [1]),
        (scalar("2 * (x - 1)", ">= 7, <= 7"), [7]),
        (scalar("2 * (x - 1)", "<= 0"), [0]),
        (scalar("x + 2") + " var y >= 0, start 4 pair g: 2 perp y", [0, 0]),
        ("set E = {i for i in 1..4 if i % 2 == 0} var x[E] >= 0 pair f[i in E]: x[i] + 2 perp x[i]", [0, 0]),
        (
            "var x >= 0 var y >= 0 pair f: 2.57023 * x - 0.580137 * y >= 0.938699 perp x "
            "pair g: 2.59027 * y - 0.580137 * x >= 0.938699 perp y",
            [0.4708184, 0.4678424],
        ),
        (scalar("1 - 1 / x"), [1]),
        (PRICES + " fix p[1] = 1", [1, 1]),
        (scalar("(x - 1)^2 - 1.01"), [2.004988]),
        (scalar("1e12 * (x^2 - 2)"), [np.sqrt(2)]),
        (scalar("1e-12 * (x - 2)"), [2]),
        (scalar("sqrt(x) - 2"), [4]),
        (scalar("x^2 - 2 * x + 1", "start 1"), [1]),
        (scalar("min(x, 5) - 5", "start 70"), [70]),
        (scalar("sin(x)^2 + cos(x)^2 - 1", "start 70"), [70]),
        (scalar("sqrt(x) + 2", ">= 0, start 5"), [0]),
        (scalar("log(x - 3)", ""), [4]),
        (scalar("atan(x - 1)", "start 1000"), [1]),
        ("var y fix y = -2 pair g: log(y) perp y " + scalar("1 / x + y", "start 1"), [-2, 0.5]),
    ],
)
def test_solution(text, expected, backend):
    model = ncpc.loads(text)
    result = model.solve(backend=backend)
    assert result.status == "solved"
    assert result.x == pytest.approx(expected, abs=1e-6)
    at_bound = (expected == model.lower) | (expected == model.upper)
    assert (result.x == expected)[at_bound].all()
    assert model.jacobian(result.x).shape == (len(expected),) * 2


def test_crossed_bounds_are_an_input_error():
    with pytest.raises(ncpc.ModelError, match="bounds"):
        ncpc.loads(scalar("2 * (x - 1)", ">= 3, <= 2"))


@BACKENDS
def test_solutions_that_are_not_isolated_or_not_regular(backend):
    prices = ncpc.loads(PRICES).solve(start=[1, 5], backend=backend)
    assert prices.status == "solved"
    assert prices.x[0] == pytest.approx(prices.x[1]) and prices.x[0] > 0
    double = ncpc.loads(scalar("(x - 1)^2")).solve(start=[3], backend=backend)
    assert double.status == "solved"
    assert double.x[0] == 0 or abs(double.x[0] - 1) <= 1e-4
    triple = ncpc.loads(scalar("x^3", "start 2")).solve(backend=backend)
    assert triple.status == "solved" and abs(triple.x[0]) < 3e-3


def test_rounding_is_named_when_it_was_needed():
    assert "rounding" in ncpc.loads(scalar("1e12 * (x^2 - 2)")).solve().message
    assert "rounding" not in ncpc.loads(scalar("x^2 - 2")).solve().message


@pytest.mark.parametrize(
    "options", [{"backend": "native"}, {"method": "descent"}, {"method": "newton"}], ids=str
)
@pytest.mark.parametrize(
    "text",
    [
        scalar("1 / x"),
        scalar("-1 / x"),
        scalar("exp(x)", ""),
        scalar("-exp(-x)", ">= 0, start 1000"),
        scalar("-1e-12"),
        scalar("sqrt(x^2 + 1) - x", "start 1"),
        scalar("tanh(x) - 1"),
        scalar("x / (1 + x) - 1"),
        scalar("1e-10 * (x^2 + 1)", ""),
        "var x >= 0, start 1e17 var y >= 0, start 1e17 pair f: x - y >= 1 perp x pair g: y - x >= 1 perp y",
    ],
)
def test_a_small_residual_is_not_a_solution(text, options):
    result = ncpc.loads(text).solve(**options, max_iter=None if "backend" in options else 150)
    assert result.status in ("stalled", "infeasible", "iteration_limit")


@BACKENDS
def test_a_failure_names_the_row_and_keeps_the_best_point(backend):
    result = ncpc.loads("var x >= 0 pair margin: -(x - 1)^2 - 1 perp x").solve(backend=backend)
    assert result.status == "stalled"
    assert "margin stayed negative" in result.message and "sign" in result.message
    assert result.residual == pytest.approx(1, abs=0.01)


def test_the_expression_that_leaves_its_domain_is_named():
    nowhere = ncpc.loads(scalar("log(-1 - x)")).solve()
    assert nowhere.status == "domain_error"
    assert "log(" in nowhere.message and "in f" in nowhere.message
    edge = ncpc.loads(scalar("sqrt(x - 5) + 1", "start 9")).solve(backend="native")
    assert edge.status == "stalled" and "sqrt(x - 5) in f is undefined" in edge.message


@pytest.mark.parametrize(
    "row", ["x / x", "sqrt(x - 1)^2", "exp(log(x))", "0 * log(x)", "1 / (1 / x)", "(x^-1)^0"]
)
@BACKENDS
def test_no_simplification_hides_a_domain(row, backend):
    assert np.isnan(ncpc.loads(scalar(row)).F([0], backend)[0])


@BACKENDS
def test_infeasible_names_only_the_rows_in_conflict(backend):
    result = ncpc.loads(TRANSPORT).solve(backend=backend)
    assert result.status == "infeasible"
    assert "supply, demand." in result.message and "bystander" not in result.message


def test_infeasible_is_decided_on_the_decimals_as_written():
    tight = TRANSPORT.replace("<= 10", "<= 0.3").replace(">= 20", ">= 0.1 + 0.2")
    assert ncpc.loads(tight).solve().status == "solved"


def test_a_large_transport_model_is_solved_or_proved_infeasible():
    model = ncpc.loads("""
        param share = 1
        set N = 1..20
        var ship[N, N] >= 0  var w[N] >= 0  var p[N] >= 0
        pair margin[i in N, j in N]: w[i] + sqrt(1 + (i - 2 * j)^2) >= p[j] perp ship[i, j]
        pair supply[i in N]: sum(ship[i, j] for j in N) <= share * 1000 * i perp w[i]
        pair demand[j in N]: sum(ship[i, j] for i in N) >= 1000 * (21 - j) perp p[j]""")
    shipped = model.solve()["ship"].to_numpy()
    assert shipped.sum(axis=0) == pytest.approx(1000 * np.arange(20, 0, -1))
    assert shipped.sum(axis=1) == pytest.approx(1000 * np.arange(1, 21))
    assert model.with_params(share=0.99).solve().status == "infeasible"


@pytest.mark.parametrize(
    "options", [{"backend": "numpy"}, {"backend": "native"}, {"method": "descent"}], ids=str
)
def test_independent_copies_from_different_starts(options):
    model = ncpc.loads("""
        set C = 1..50
        var x[C] >= 0  var y[C]  var shared  fix shared = 1
        pair f[c in C]: (x[c] - shared)^2 - 1.01 perp x[c]
        pair g[c in C]: y[c]^3 - 2 * y[c] + x[c] == 0 perp y[c]""")
    result = model.solve(start=np.random.default_rng(0).uniform(0, 2, 101), **options)
    assert result.status == "solved"
    x, y = np.array(result["x"]), np.array(result["y"])
    assert x == pytest.approx(1 + np.sqrt(1.01))
    assert y**3 - 2 * y + x == pytest.approx(0, abs=1e-8)


def test_one_block_without_a_solution_leaves_the_others_solved():
    model = ncpc.loads("""
        var x[1..5] >= 0
        pair f[i in 1..5]: -(x[i] - 1)^2 - 1 if i == 4 else (x[i] - 1)^2 - 1.01 perp x[i]""")
    result = model.solve(backend="native")
    assert result.status == "stalled" and "f[4] stayed negative" in result.message
    assert np.delete(result.x, 3) == pytest.approx(1 + np.sqrt(1.01))
