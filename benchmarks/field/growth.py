"""What a second thread gains, and what a week costs beside a day.

python benchmarks/field/growth.py [threads] [week] [--data FOLDER]

The two sides of each ratio take turns in one process, so that both meet the same load on the machine.
"""

import argparse
import os
import resource
import time
import tracemalloc
from pathlib import Path
from statistics import median

import economy
import power
import roads
from case import MODELS, Case
from rows import RIGHT
from tables import print_table

import ncpc

_ROUNDS, _ENOUGH_SECONDS = 5, 100


def seconds(case: Case, model: ncpc.Model | None = None) -> float:
    """Of a solve. Unless a model is given, it is newly loaded, so that it has no index maps or orderings."""
    model = model or ncpc.load(case.model, case.params)
    began = time.perf_counter()
    result = model.solve()
    spent = time.perf_counter() - began
    if result.status != "solved" or not case.error(result.x) <= RIGHT:
        raise SystemExit(f"{case.model.name} was not solved")
    return spent


def obstacle(side: int = 1000) -> Case:
    import references  # `case` has put it on the path

    return Case(MODELS / "obstacle.ncp", {"M": side}, references.get("obstacle", M=side).residual)


def threads(data: Path | None) -> None:
    cases = {
        "obstacle, 1000 x 1000": obstacle,
        "economy, 141 x 65 in a trade war": economy.cases(0)["141x65-war"],
        **({"roads, Barcelona": roads.cases(data / "roads")["Barcelona"]} if data else {}),
    }
    rows = []
    for name, build in cases.items():
        case, times = build(), {"1": [], "2": []}
        seconds(case)  # it loads the machine code, or compiles it
        while len(times["1"]) < _ROUNDS and sum(times["1"] + times["2"]) < _ENOUGH_SECONDS:
            for count, own in times.items():
                os.environ["NCPC_THREADS"] = count
                own.append(seconds(case))
        one, two = map(median, times.values())
        rows.append([name, one, two, one / two, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20])
    print_table(["case", "1 thread, s", "2 threads, s", "gain", "peak so far, GB"], rows)


def week(data: Path | None) -> None:
    if data is None:
        print("the week is left out: it needs --data")
        return
    os.environ["NCPC_THREADS"] = "1"
    cases = [power.cases(data / "power")[f"case118_ieee-{hours}"]() for hours in (24, 168)]
    models = [ncpc.load(case.model, case.params) for case in cases]
    times = zip(*([*map(seconds, cases, models)] for _ in range(1 + _ROUNDS)))
    rows = []
    for hours, case, model, own in zip((24, 168), cases, models, times):
        tracemalloc.start()
        seconds(case)
        rows.append([hours, model.x0.size, median(own[1:]), tracemalloc.get_traced_memory()[1] / 2**20])
        tracemalloc.stop()
    growth = ["growth", *(later / earlier for earlier, later in zip(rows[0][1:], rows[1][1:]))]
    print_table(["hours", "variables", "warm, s", "memory, MB"], [*rows, growth])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=["week", "threads"], help="threads, week or both")
    parser.add_argument("--data", type=Path, help="a folder that has the folders roads and power")
    args = parser.parse_args()
    for part in args.parts:
        {"threads": threads, "week": week}[part](args.data)
