"""Models that are not monotone, or whose solutions lie far out, against closed forms and plain NumPy."""

import numpy as np
import pytest
import references

import ncpc

FACTORS = """
param s = 0.1  param L = 500
var w >= 0, start 1  var r >= 0, start 1  var y >= 0, start 1  fix w = 1
let c = (0.5 * w^(1 - s) + 0.5 * r^(1 - s))^(1 / (1 - s))
pair labour: L >= 100 * y * (c / w)^s perp w
pair capital: 100 >= 100 * y * (c / r)^s perp r
pair income: 200 * y * c >= w * L + 100 * r perp y"""
RESOURCE = """
param T = 200  param r = 0.05  param e = 1
var q[1..T] >= 0, start 1  var rent[1..T] >= 0  var left[1..T] >= 0
pair sell[t in 1..T]: rent[t] >= (q[t] / 100)^(-1 / e) perp q[t]
pair keep[t in 1..T]: rent[t] >= (rent[t + 1] / (1 + r) if t < T else 0) perp left[t]
pair stock[t in 1..T]: (left[t - 1] if t > 1 else 1000) - q[t] >= left[t] perp rent[t]"""
BIMATRIX = """
param n = 2  param A[1..n, 1..n] default 0  param B[1..n, 1..n] default 0
var x[1..n] >= 0  var y[1..n] >= 0  var u  var v
pair row[i in 1..n]: u >= sum(A[i, j] * y[j] for j in 1..n) perp x[i]
pair column[j in 1..n]: v >= sum(B[i, j] * x[i] for i in 1..n) perp y[j]
pair mix_x: sum(x[i] for i in 1..n) == 1 perp u
pair mix_y: sum(y[j] for j in 1..n) == 1 perp v"""
# Cournot firms of two kinds enter freely. A firm's markup is its share of the market.
ENTRY = """
param cost[1..2] = [1, 2]
var sales[1..2] >= 0, start 10  var firms[1..2] >= 0, start 2  var price >= 0, start 2
pair sell[i in 1..2]: cost[i] >= price * (1 - sales[i] / firms[i] / (100 / price)) perp sales[i]
pair enter[i in 1..2]: 1 >= (price - cost[i]) * sales[i] / firms[i] perp firms[i]
pair market: sales[1] + sales[2] >= 100 / price perp price"""


@pytest.mark.parametrize(("s", "labour"), [(0.1, 500), (0.1, 20), (0.05, 200)])
def test_a_low_elasticity_drives_a_price_far_out(s, labour):
    result = ncpc.loads(FACTORS, {"s": s, "L": labour}).solve()
    assert result.status == "solved" and result["r"] == pytest.approx(
        (labour / 100) ** (1 / s), rel=1e-5, abs=0
    )


@pytest.mark.parametrize(("T", "r", "e"), [(200, 0.05, 1), (300, 0.05, 0.5), (100, 0.1, 1.5), (60, 0.2, 1)])
def test_a_resource_over_a_long_horizon(T, r, e):
    path = (1 + r) ** (-e * np.arange(T))
    result = ncpc.loads(RESOURCE, {"T": T, "r": r, "e": e}).solve()
    assert result.status == "solved"
    assert result["q"].to_numpy() == pytest.approx(1000 * path / path.sum(), rel=1e-6, abs=0)


@pytest.mark.parametrize(("n", "seed"), [(15, 4), (15, 5), (20, 0), (20, 3), (30, 1)])
def test_bimatrix_games(n, seed):
    A, B = np.random.default_rng(seed).integers(1, 100, (2, n, n)).astype(float)
    result = ncpc.loads(BIMATRIX, {"n": n, "A": A, "B": B}).solve()
    x, y = result["x"].to_numpy(), result["y"].to_numpy()
    assert result.status == "solved" and [x.sum(), y.sum()] == pytest.approx([1, 1])
    assert [(A @ y).max(), (x @ B).max()] == pytest.approx([x @ A @ y, x @ B @ y])


def test_an_industry_closes_where_its_rows_are_0_over_0():
    """Ten cheap firms each sell a tenth, at a markup of a tenth. The dear ones stay out."""
    result = ncpc.loads(ENTRY, {"cost": [1, 1.05]}).solve()
    assert result.status == "solved" and result["price"] == pytest.approx(10 / 9)
    assert result["firms"].to_numpy() == pytest.approx([10, 0], abs=1e-7)


def test_prices_without_a_numeraire_do_not_collapse():
    result = ncpc.load(references.MODELS / "mathiesen4.ncp").solve()
    assert references.get("mathiesen4").matches(result.x) and result["p"].to_numpy().max() > 0.01


@pytest.mark.parametrize(
    ("row", "offset"),
    [
        ("atan(u[i])", 0),
        ("tanh(u[i])", 0),
        ("exp(u[i] / 4) - 1", 0),
        ("1 / (1 + exp(-u[i])) - 0.2", -np.log(4)),
    ],
)
def test_rows_that_are_flat_at_the_start(row, offset):
    text = f"set I = 1..3 var x[I] let u[i in I] = x[i] - 200 * i pair f[i in I]: {row} == 0 perp x[i]"
    result = ncpc.loads(text).solve()
    assert result.status == "solved" and result.x == pytest.approx(np.array([200, 400, 600]) + offset)


def test_newton_steps_cut_across_a_curved_valley():
    result = ncpc.load(references.MODELS / "ehl_kost.ncp").solve(backend="numpy")
    assert references.get("ehl_kost").residual(result.x) <= 1e-8 and result.evaluations <= 55
