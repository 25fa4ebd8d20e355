"""Solves six models with the installed command on the given back ends, and checks the published solutions."""

import json
import subprocess
import sys
from pathlib import Path

import references

for backend in sys.argv[1:]:
    for name in ("billups", "josephy", "kojshin", "nash", "obstacle", "transmcp"):
        model, reference = references.MODELS / f"{name}.ncp", references.get(name)
        command = [Path(sys.executable).with_name("ncpc"), "solve", model, "--json", "--backend", backend]
        result = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
        x = list(result["x"].values())
        is_known = not reference.known or reference.matches(x)
        if result["backend"] != backend or not is_known or not reference.residual(x) <= 1e-8:
            sys.exit(f"{name} is wrong on the {backend} back end")
    print(f"{backend}: six models solved")
