import sys

import numpy as np
import pytest
from commands import MODELS, model_file, ncpc_command

import ncpc

pytest.importorskip("matplotlib")
pytestmark = pytest.mark.filterwarnings("error")


def panels(figure):
    return {axes.get_title("left"): axes for axes in figure.axes}


def line(axes, label):
    return next(line for line in axes.lines if line.get_label() == label)


def test_bars_and_convergence():
    result = ncpc.load(MODELS / "nash.ncp").solve(history=True)
    drawn = panels(result.plot())
    assert [bar.get_height() for bar in drawn["q"].patches] == result.x.tolist()
    residuals = line(drawn["convergence"], "residual").get_ydata()
    assert residuals[0] > 1 > 1e-8 > residuals[-1]


def test_a_heat_map_marks_the_active_set():
    text = "var v[1..9, 1..12] >= 0 pair f[i in 1..9, j in 1..12]: v[i, j] >= i - j + 0.5 perp v[i, j]"
    axes = panels(ncpc.loads(text).solve().plot())["v"]
    expected = np.maximum(np.subtract.outer(np.arange(9), np.arange(12)) + 0.5, 0)
    assert np.allclose(axes.images[0].get_array(), expected)
    assert sorted(axes.lines[0].get_xydata()[:, ::-1].tolist()) == np.argwhere(expected == 0).tolist()


def test_the_merit_function_is_the_papers():
    result = ncpc.loads("var x >= 0, start 3 pair f: (x - 1)^2 >= 1.01 perp x").solve(p=3, history=True)
    axes = panels(result.plot())["merit function"]
    x, height = axes.lines[0].get_data()
    f = (x - 1) ** 2 - 1.01
    assert np.allclose(height, ((np.abs(x) ** 3 + np.abs(f) ** 3) ** (1 / 3) - x - f) ** 2 / 2)
    assert line(axes, "iterates").get_xdata()[[0, -1]].tolist() == [3, result.x[0]]


@pytest.mark.parametrize(
    "text",
    [
        r'model m "$\bad{$" set S = {"$\oops$", "_b", "北京"} var x[S] pair f[i in S]: x[i] == 1 perp x[i]',
        "var x >= 0 var y pair f: log(-1 - x) perp x pair g: y == 1 perp y point b: y = 1e300",
        "var x >= 0 var y >= 0 pair f: x + y^2 >= 1 perp x pair g: y perp y",
        "var x >= 0 pair f: 0 perp x",
        "var x[1..60] >= 0, <= 30 pair f[i in 1..60]: x[i] - i + 9 perp x[i]",
        "set I = 1..32 var v[I, I, 1..2] >= 0 "
        "pair f[i in I, j in I, k in 1..2]: v[i, j, k] >= i - j perp v[i, j, k]",
    ],
)
def test_awkward_models_are_drawn(text, tmp_path):
    ran = ncpc_command("solve", model_file(tmp_path, text), "--all-starts", "--plot", tmp_path / "p.svg")
    assert ran.status < 2 and ran.err == "" and "</svg>" in (tmp_path / "p.svg").read_text()


def test_a_plot_is_saved_and_shown_as_png(tmp_path):
    figure = ncpc.solve(lambda x: x - 1, np.zeros(3)).plot(tmp_path / "p.png")
    assert (tmp_path / "p.png").read_bytes()[:4] == figure._repr_png_()[:4] == b"\x89PNG"


def test_a_missing_extra_is_named(monkeypatch, tmp_path):
    result = ncpc.load(MODELS / "kojshin.ncp").solve()
    for package in ("matplotlib", "pandas"):
        monkeypatch.setitem(sys.modules, package, None)
    ran = ncpc_command("solve", MODELS / "kojshin.ncp", "--plot", tmp_path / "p.png")
    assert (ran.status, ran.out) == (2, "") and "pip install matplotlib" in ran.err
    with pytest.raises(ncpc.ModelError, match="pip install pandas"):
        result.to_pandas()
