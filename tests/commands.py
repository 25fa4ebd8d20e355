"""Ways to run the ncpc command: in this process, which is quick, or as a process of its own."""

import io
import json
import os
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

from ncpc.cli.main import main

MODELS = Path(__file__).parent.parent / "models"


class Ran(NamedTuple):
    status: int
    out: str
    err: str

    def json(self):
        def refuse(constant):
            raise AssertionError(f"{constant} is not strict JSON")

        return json.loads(self.out, parse_constant=refuse)


def _sound(ran):
    assert "Traceback" not in ran.err and "internal error" not in ran.err, ran.err
    return ran


def ncpc_command(*words):
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        status = main([str(word) for word in words])
    return _sound(Ran(status, out.getvalue(), err.getvalue()))


def started(*words, python=("-m", "ncpc"), env=(), **settings):
    """A variable that `env` sets to None is removed."""
    variables = {name: str(value) for name, value in (os.environ | dict(env)).items() if value is not None}
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | settings
    return subprocess.Popen([sys.executable, *python, *map(str, words)], env=variables, text=True, **streams)


def finished(process):
    out, err = process.communicate(timeout=300)
    return _sound(Ran(process.returncode, out or "", err or ""))


def ncpc_process(*words, **settings):
    return finished(started(*words, **settings))


def model_file(folder, text, name="m.ncp"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name
