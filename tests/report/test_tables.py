import csv
import json
import re

import numpy as np
import pytest
from commands import MODELS

import ncpc
from ncpc.report.cells import safe_cell

SIDES = """
var low >= 1  var mid >= 0  var top >= 0, <= 2  var both >= 0  var pinned  var bare >= 0, <= 1
fix pinned = 7
let total = low + mid
pair a: low >= 0 perp low
pair b: mid >= 3 perp mid
pair c: top >= 5 perp top
pair d: both >= 0 perp both
pair e: bare - 9 perp bare
"""
LABELS = ["=1+1", "+a", "-b", "@c", " =d", "x;=2", "<script>", "Köln", "a,b", "\x1b[31m", "$a$"]


def table(result):
    lines = (re.split(r"\s{2,}", line) for line in str(result).splitlines())
    return {first: rest for first, *rest in lines}


def labelled():
    members = ", ".join(f'"{label}"' for label in LABELS)
    return ncpc.loads(
        f'model m "<b>" set S = {{{members}}} var x[S] pair f[i in S]: x[i] == -2 perp x[i]'
    ).solve()


def test_the_table_says_which_side_is_active():
    result = ncpc.loads(SIDES).solve()
    rows = table(result)
    assert rows["variable"] == ["value", "lower", "upper", "row", "F", "active"]
    assert rows["low"] == ["1", "1", "inf", "a", "1", "lower"]
    assert rows["top"] == ["2", "0", "2", "c", "-3", "upper"]
    assert [rows[name][-1] for name in ("mid", "both", "pinned")] == ["F = 0", "lower, F = 0", "fixed"]
    assert rows["total"] == ["4"]
    assert str(result).endswith("\nc does not hold as written, because top is at its upper bound.")


def test_a_large_model_is_summarised():
    text = """var x[1..1000] >= 0, <= 100  var y
    pair f[i in 1..1000]: x[i] - i + 300.5 perp x[i]  pair g: y == 2 perp y"""
    result = ncpc.loads(text).solve()
    assert table(result)["x"] == ["1,000", "0", "65", "100", "300", "100", "600"]
    assert table(result)["y"][0] == "2" and len(str(result).splitlines()) < 15


def test_a_failure_shows_its_message_and_worst_rows():
    result = ncpc.loads("var x[1..100] >= 0 pair f[i in 1..100]: x[i]^3 >= i perp x[i]").solve(max_iter=0)
    assert result.message.split() == str(result).split("\n\n")[0].split("\n", 2)[2].split()
    worst = str(result).split("Furthest from balance:\n")[1].splitlines()[1:]
    assert [(line.split()[0], line.split()[-1]) for line in worst[:2]] == [("x[100]", "100"), ("x[99]", "99")]


def test_labels_stay_text_on_a_terminal_and_in_a_notebook():
    result = labelled()
    assert "\x1b" not in str(result)
    html = result._repr_html_()
    assert "x[&lt;script&gt;]" in html and "m: &lt;b&gt;" in html and "<script" not in html
    assert html.count("<tr>") == 1 + len(LABELS)


@pytest.mark.parametrize("separator", ",;\t")
def test_no_cell_of_a_csv_file_is_a_formula(separator, tmp_path):
    labelled().save(tmp_path / "r.csv")
    with open(tmp_path / "r.csv", encoding="utf-8-sig", newline="") as file:
        cells = [cell for row in csv.reader(file, delimiter=separator) for cell in row]
    assert any("Köln" in cell for cell in cells)
    for cell in cells:
        assert not re.match(r"\s*[-=+@]", cell) or np.isfinite(float(cell))


def test_harmless_labels_are_left_alone():
    assert [safe_cell(text) for text in ("new-york", "a=b", "", "=a", "\t@a")] == [
        "new-york",
        "a=b",
        "",
        "'=a",
        "' @a",
    ]


def test_csv_json_and_pandas_agree(tmp_path):
    pd = pytest.importorskip("pandas")
    result = ncpc.load(MODELS / "transmcp.ncp").solve()
    result.save(tmp_path / "r.csv")
    result.save(tmp_path / "r.JSON")
    frame, read = result.to_pandas(), pd.read_csv(tmp_path / "r.csv", index_col=0)
    assert json.loads((tmp_path / "r.JSON").read_text()) == result.to_dict()
    assert frame["value"].to_dict() == result.to_dict()["x"] == pytest.approx(read["value"].to_dict(), 1e-14)
    assert list(frame.columns) == list(read.columns)
    ship = frame[frame["name"] == "ship"].pivot(index="index1", columns="index2", values="value")
    assert ship.loc["seattle", "chicago"] == pytest.approx(300)
    assert frame.loc["ship[seattle,topeka]", ["row", "active"]].tolist() == [
        "margin[seattle,topeka]",
        "lower",
    ]


def test_lets_and_integer_labels_in_a_frame():
    pytest.importorskip("pandas")
    frame = ncpc.load(MODELS / "nash.ncp").solve().to_pandas()
    assert frame.loc["Q", "value"] == pytest.approx(frame[frame["kind"] == "var"]["value"].sum())
    assert repr(frame["index1"].tolist()[-4:]) == "[9, 10, None, None]"


def test_the_result_of_a_callable():
    result = ncpc.solve(lambda x: x - np.array([1.0, -1.0]), [0.0, 0.0])
    assert table(result)["x[1]"] == ["0", "0", "inf", "1", "lower"]
    assert result.to_dict()["x"] == pytest.approx({"x[0]": 1, "x[1]": 0}, abs=1e-7)
