"""Repeats the experiment of Chen and Pan (2008), and extends it to `descent` and `newton`.

    python benchmarks/paper.py

chen_pan_2008.csv holds the figures of the paper's Tables 1 to 3 for the problems that are also in models/.
"""

import csv
import sys
from pathlib import Path
from statistics import geometric_mean

import numpy as np
from tables import print_table

import ncpc

HERE = Path(__file__).resolve().parent
sys.path.append(str(HERE.parent / "tests"))
import references  # noqa: E402

NORMS = (1.1, 1.5, 2.0, 3.0)
MODELS = {"bertsekas": "bertsekas_ncp"}  # the paper's algorithm needs x >= 0


def published():
    rows = {}
    with open(HERE / "chen_pan_2008.csv", newline="") as file:
        for row in csv.DictReader(file):
            figures = int(row["evaluations"]), float(row["gap"])
            rows.setdefault((row["problem"], int(row["start"])), {})[float(row["p"])] = figures
    return rows


def solved(problem, start, **options):
    """The result, and whether the independent F confirms it."""
    name = MODELS.get(problem, problem)
    result = ncpc.load(references.MODELS / f"{name}.ncp").solve(start=f"start{start}", **options)
    return result, references.get(name).residual(result.x) <= 1e-8


def preset_table(paper):
    rows = []
    for (problem, start), theirs in paper.items():
        row = [f"{problem}({start})"]
        for p in NORMS:
            result, _ = solved(problem, start, preset="paper", p=p, backend="native")
            mark = "" if result.status in ("solved", "approximate") else "†"
            row.append(f"{result.evaluations:,}{mark}, {result.gap:.2e}")
            row += [f"*{theirs[p][0]:,}, {theirs[p][1]:.2e}*"] if p in theirs else []
        rows.append(row)
    print("Algorithm 4.1: evaluations and gap; † where no stopping rule was met.\n")
    print_table(["problem", "p = 1.1", "1.5", "*paper*", "2", "*paper*", "3", "*paper*"], rows)


def method_table(paper):
    rows, columns = [], [(method, p) for method in ("descent", "newton") for p in NORMS]
    counts = {column: [] for column in [*columns, "paper"]}
    for (problem, start), theirs in paper.items():
        fewest = min(evaluations for evaluations, _ in theirs.values())
        row = [f"{problem}({start})", fewest]
        counts["paper"] += [fewest] if problem != "billups" else []
        for method, p in columns:
            result, confirmed = solved(problem, start, method=method, p=p, backend="numpy")
            row.append(f"{result.evaluations}{'' if confirmed else '†'}, {result.gap:.0e}")
            counts[method, p] += [result.evaluations] if problem != "billups" else []
        rows.append(row)
    rows.append(
        ["geometric mean, without billups", *(geometric_mean(counts[key]) for key in ["paper", *columns])]
    )
    print("To a residual of 1e-8: evaluations and gap; † where it was not reached.\n")
    print_table(["problem", "paper's best", *(f"{method}, {p:g}" for method, p in columns)], rows)


def random_table():
    rows = []
    for method in ("auto", "descent", "newton"):
        rows.append([method])
        for p in NORMS:
            counts = []
            for name in ("kojshin", "josephy", "nash", "billups"):
                model, reference = ncpc.load(references.MODELS / f"{name}.ncp"), references.get(name)
                for x in np.random.default_rng(0).uniform(0, 10, (100, reference.size)):
                    result = model.solve(method, start=x, p=p, backend="numpy")
                    counts += [result.evaluations] if reference.residual(result.x) <= 1e-8 else []
            rows[-1].append(f"{len(counts)}, {geometric_mean(counts):.1f}")
    print("400 random starts: how many reach 1e-8, and the geometric mean of their evaluations.\n")
    print_table(["method", *(f"p = {p:g}" for p in NORMS)], rows)


if __name__ == "__main__":
    preset_table(published())
    method_table(published())
    random_table()
