"""The command as a whole process: what it imports, its cache, and streams that misbehave."""

import os
import re
import signal
import subprocess

import pytest
from commands import MODELS, finished, model_file, ncpc_command, ncpc_process, started

KOJSHIN = MODELS / "kojshin.ncp"
_LISTING = "import sys; from ncpc.cli.main import main; main(); print(*sys.modules, file=sys.stderr)"
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals, pipes and terminals")


def imports(process):
    ran = finished(process)
    assert "\nsolved: " in ran.out
    return set(ran.err.split()) & {"lark", "sympy", "scipy", "numba", "rich", "matplotlib", "pandas"}


def test_first_runs_at_once_fill_a_cache_that_needs_no_heavy_import(tmp_path):
    def run():
        return started("solve", KOJSHIN, python=("-c", _LISTING), env={"NCPC_CACHE_DIR": tmp_path})

    assert set.union(*map(imports, [run(), run()])) == {"lark", "sympy"}
    assert {path.suffix for path in tmp_path.iterdir()} == {".entry"}
    assert imports(run()) == set()

    for number, path in enumerate(sorted(tmp_path.iterdir())):
        content = path.read_bytes()
        path.write_bytes(
            [b"", content[:-5], content[:-9] + bytes([content[-9] ^ 1]) + content[-8:]][number % 3]
        )
    assert imports(run()) == {"lark", "sympy"}
    assert imports(run()) == set()


@pytest.mark.parametrize("home", ["read-only", "a file", "absent"])
def test_a_home_that_cannot_hold_a_cache(home, tmp_path, monkeypatch):
    path = model_file(tmp_path, "var x >= 0 pair f: x >= 4 perp x")
    (tmp_path / "read-only").mkdir(0o500)
    (tmp_path / "a file").touch()
    monkeypatch.setenv("HOME", str(tmp_path / home / "user"))
    for name in ("NCPC_CACHE_DIR", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    for _ in range(2):
        ran = ncpc_command("solve", path, "--json")
        assert (ran.status, ran.err, ran.json()["x"]) == (0, "", {"x": pytest.approx(4)})


def test_the_cache_follows_the_model_its_data_and_its_params(tmp_path):
    def solved(*words):
        return ncpc_command("solve", path, "--json", *words).json()["x"]["x"]

    text = 'param a = 1 param c[1..1] = csv("d.csv", "i", "c") var x >= 0 pair f: x >= a * c[1] perp x'
    path, data = model_file(tmp_path, text), model_file(tmp_path, "i,c\n1,5\n", "d.csv")
    assert [solved(), solved("--set", "a=2"), solved()] == pytest.approx([5, 10, 5])
    stamp = data.stat()
    data.write_text("i,c\n1,7\n")
    os.utime(data, ns=(stamp.st_atime_ns, stamp.st_mtime_ns))  # the same size and time
    assert solved() == pytest.approx(7)
    path.write_text(text.replace("a = 1", "a = 3"))
    assert solved() == pytest.approx(21)
    data.unlink()
    assert "d.csv" in ncpc_command("solve", path).err


def test_a_terminal_without_unicode(tmp_path):
    path = model_file(tmp_path, "var λ >= 0 pair f: λ >= 4 perp λ")
    ncpc_command("solve", path)
    ran = ncpc_process("solve", path, env={"PYTHONIOENCODING": "ascii"})
    assert ran.status == 0 and "\\u03bb" in ran.out and "\x1b" not in ran.out


@posix
def test_a_closed_pipe_is_quiet_and_the_file_is_written(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    ran = ncpc_process(
        "solve", KOJSHIN, "-o", tmp_path / "r.json", stdout=writing, env={"PYTHONUNBUFFERED": None}
    )
    os.close(writing)
    assert ran.err == "" and (tmp_path / "r.json").exists()


@posix
def test_ctrl_c_gives_the_best_point():
    words = "--preset", "paper", "--epsilon", "0", "-p", "1.001", "--backend", "numpy", "-v", "--json"
    process = started(
        "solve", KOJSHIN, *words, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    )
    assert all("merit" in process.stderr.readline() for _ in range(3))
    process.send_signal(signal.SIGINT)
    ran = finished(process)
    assert (ran.status, ran.json()["status"], len(ran.json()["x"])) == (1, "interrupted", 4)


@posix
@pytest.mark.parametrize("no_colour", [None, "1"])
def test_colour_on_a_terminal_unless_refused(no_colour):
    screen, terminal = os.openpty()
    env = {"NO_COLOR": no_colour, "TERM": "xterm"}
    assert ncpc_process("solve", KOJSHIN, stdout=terminal, stderr=subprocess.DEVNULL, env=env).status == 0
    shown = os.read(screen, 10_000).decode()
    os.close(terminal), os.close(screen)
    assert "solved" in shown and bool(re.search("\x1b\\[", shown)) == (no_colour is None)
