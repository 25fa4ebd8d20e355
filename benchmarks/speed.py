"""Measures ncpc beside its peers, and prints the tables of docs/performance.md.

    python benchmarks/speed.py [PART ...]

Run benchmarks/install_peers.sh first. Each measurement has a process of its own, and every answer is
checked by the independent F of tests/references.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path
from statistics import geometric_mean, median

from tables import print_table

from ncpc.support.threads import thread_count

HERE = Path(__file__).resolve().parent
DEBIAN_PYTHON = "/usr/bin/python3"
SCRATCH = tempfile.TemporaryDirectory()


def environment(fresh=False, **more):
    """One BLAS thread, bytecode as an installed package has it, and a shared or else `fresh` cache."""
    return os.environ | {
        "PYTHONPATH": str(HERE.parent / "tests"),
        "PYTHONDONTWRITEBYTECODE": "",
        "OPENBLAS_NUM_THREADS": "1",
        "OMP_NUM_THREADS": "1",
        "NCPC_CACHE_DIR": tempfile.mkdtemp(dir=SCRATCH.name) if fresh else SCRATCH.name,
        **more,
    }


def measured(python, script, *arguments, **settings):
    command = [python, str(HERE / script), *map(str, arguments)]
    done = subprocess.run(command, env=environment(**settings), stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def ours(*arguments, **settings):
    return measured(sys.executable, "with_ncpc.py", *arguments, **settings)


@cache
def petsc(side):
    """Its quicker configuration. Past 316 x 316 incomplete Cholesky is too slow to wait for."""
    names = ("icc", "hypre") if side <= 316 else ("hypre",)
    runs = {name: measured(DEBIAN_PYTHON, "peers/with_petsc.py", side, name) for name in names}
    return min((run["seconds"], name) for name, run in runs.items() if run["residual"] <= 1e-8)


def _small_round(name):
    """Microseconds of Siconos's best configuration and of ncpc, and ncpc's two cold times in seconds."""
    theirs, own = measured(DEBIAN_PYTHON, "peers/with_siconos.py", "solves", name), ours("solves", name)
    theirs = min(theirs, key=lambda times: (-len(times), median(times.values() or [0])))
    starts = [start for start in theirs if start != "default" or len(theirs) == 1]
    peer, warm = (1e6 * median(times[start] for start in starts) for times in (theirs, own["warm"]))
    return peer, warm, own["numpy"], own["native"]


def small():
    rows, ratios = [], []
    compiling = ours("solves", "billups")["native"]
    for name in ("kojshin", "josephy", "nash", "choi", "pies", "ehl_kost"):
        rounds = [_small_round(name) for _ in range(5)]  # in turn, so that both sides meet a quiet spell
        peer, warm = (min(figures[side] for figures in rounds) for side in (0, 1))
        ratios.append(peer / warm)
        rows.append([name, peer, warm, ratios[-1], *rounds[0][2:]])
    rows.append(["geometric mean", "", "", geometric_mean(ratios), "", ""])
    print_table(
        ["model", "Siconos, µs", "ncpc warm, µs", "ratio", "cold in NumPy, s", "cold native, s"], rows
    )
    print(f"The very first native solve, which compiles the solver, took {compiling:.1f} s.\n")


def obstacle():
    rows, compiling = [], ours("large", "obstacle", "M", 316)["cold"]
    for side in (100, 316, 1000):
        (peer, name), own = petsc(side), ours("large", "obstacle", "M", side)
        single = ours("large", "obstacle", "M", side, NCPC_THREADS="1")["seconds"]
        figures = own["seconds"], peer / own["seconds"], single, peer / single, own["cold"], own["peak"]
        rows.append([f"{side} x {side}", peer, name, *figures])
    many = f"ncpc, {thread_count()} threads, s"
    print_table(
        ["grid", "PETSc, s", "with", many, "ratio", "1 thread, s", "ratio", "cold, s", "peak, MB"], rows
    )
    print(f"With an empty cache, the first 316 x 316 solve took {compiling:.1f} s.\n")


def scaling():
    rows = []
    for name, param, values in (("cournot", "N", (20_000, 200_000)), ("convection3d", "M", (22, 47))):
        ours("large", name, param, values[1])  # fills the cache
        pair = [ours("large", name, param, value) for value in values]
        for value, run in zip(values, pair):
            unknowns = value if name == "cournot" else value**3
            growth = [run[key] / pair[0][key] if run is pair[1] else "" for key in ("seconds", "traced")]
            rows.append([name, unknowns, run["seconds"], growth[0], run["traced"], growth[1], run["cold"]])
    print_table(["model", "unknowns", "warm, s", "growth", "memory, MB", "growth", "cold, s"], rows)


def startup():
    def seconds(command, fresh=False):
        settings, began = environment(fresh), time.perf_counter()
        subprocess.run(command, env=settings, stdout=subprocess.DEVNULL, check=True)
        return time.perf_counter() - began

    solve, rows = [Path(sys.executable).with_name("ncpc"), "solve", HERE.parent / "models/kojshin.ncp"], []
    for run, modules in (("repeated", "numpy"), ("first", "numpy, sympy, lark")):
        imports = [sys.executable, "-c", f"import {modules}"]
        own, base = map(min, zip(*((seconds(solve, run == "first"), seconds(imports)) for _ in range(15))))
        rows.append([run, own, f"`import {modules}`", base, own / base])
    print_table(["run", "ncpc, s", "beside", "s", "ratio"], rows)


def others():
    loops, swept = ours("preset"), ours("sweep", 10_000)
    looped = measured(DEBIAN_PYTHON, "peers/with_siconos.py", "sweep", 10_000)
    if looped["residual"] > 1e-6:
        raise SystemExit("Siconos failed in the sweep")
    casadi = min(measured(sys.executable, "peers/with_casadi.py", 316)["seconds"] for _ in range(3))
    built = min(ours("build", 316, fresh=True)["seconds"] for _ in range(3))
    rows = [
        [
            "an evaluation under the paper's preset, µs",
            "a NumPy loop",
            1e6 * loops["numpy"],
            1e6 * loops["native"],
        ],
        ["316 x 316 obstacle, from text to F and Jacobian, s", "CasADi's build", casadi, built],
        [
            "316 x 316 obstacle, proved strongly monotone, s",
            "PETSc's solve",
            petsc(316)[0],
            ours("proof", 316)["seconds"],
        ],
        ["10,000 scenarios of nash, s", "a Siconos loop", looped["seconds"], swept["seconds"]],
    ]
    import pyomo_model

    for name, run in pyomo_model.measure().items():
        rows.append([f"10,000 Pyomo conditions ({name}), s", "Pyomo's build", run["pyomo"], run["ncpc"]])
    print_table(["task", "beside", "peer", "ncpc", "ratio"], [[*row, row[2] / row[3]] for row in rows])
    print(
        f"The first sweep of a process took {swept['cold']:.1f} s, with its native loop not yet compiled.\n"
    )


PARTS = {part.__name__: part for part in (small, obstacle, scaling, startup, others)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; all by default")
    chosen = parser.parse_args().parts or list(PARTS)
    if unknown := set(chosen) - set(PARTS):
        parser.error(f"there is no part named {unknown.pop()}")
    for part in chosen:
        print(f"## {part}\n", flush=True)
        PARTS[part]()
