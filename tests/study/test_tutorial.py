"""Follows docs/tutorial.md as a reader would: saves its files, runs its commands, and compares the output."""

import re
from pathlib import Path

import pytest

from ncpc.cli.main import main

TEXT = (Path(__file__).parents[2] / "docs" / "tutorial.md").read_text("utf-8")


@pytest.fixture(autouse=True)
def _saved_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, content in re.findall(r"as\s+`([\w.]+)`:\n\n```\w*\n(.*?)```", TEXT, re.DOTALL):
        Path(name).write_text(content)


def steady(line):
    """Without what depends on rounding, the clock, or the solver's path."""
    line = re.sub(r"^solved: .*", "solved", line)
    return " ".join(re.sub(r"-?[\d.]+e-(09|[1-9]\d)", "0", line).split())


@pytest.mark.parametrize(
    ("command", "shown"),
    re.findall(r"```console\n\$ ncpc (.*?)\n(.*?)```", TEXT, re.DOTALL),
    ids=lambda text: text.split()[0],
)
def test_a_command_prints_what_is_shown(command, shown, capsys):
    assert main(command.split()) == 0
    printed = set(map(steady, capsys.readouterr().out.splitlines()))
    assert [line for line in shown.splitlines() if line != "..." and steady(line) not in printed] == []
    assert all(Path(word).stat().st_size for word in command.split() if word.endswith((".png", ".csv")))


def test_the_python_prints_what_its_comments_say(capsys):
    (code,) = re.findall(r"```python\n(.*?)```", TEXT, re.DOTALL)
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"  # (.*)", code)


def test_the_flipped_row_is_pointed_out(capsys):
    text = Path("market.ncp").read_text()
    Path("market.ncp").write_text(re.sub(r"(cost\[i\] \+ .* - price)", r"-(\1)", text))
    main(["verify", "market.ncp"])
    assert "sign looks flipped" in capsys.readouterr().out
