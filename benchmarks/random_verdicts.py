"""Verdicts on random models, each checked independently.

Usage: python benchmarks/random_verdicts.py [COUNT [FIRST_SEED]]
"""

import sys
import time
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from tables import print_table
from verify_oracle import KINDS, checked_verification, random_case


def main(count: int = 10_000, first: int = 0) -> int:
    tallies: dict[str, Counter[str]] = {kind: Counter() for kind in KINDS}
    for seed in range(first, first + count):
        kind, started = KINDS[seed % len(KINDS)], time.process_time()
        tally = tallies[kind]
        tally["models"] += 1
        try:
            verdicts = [str(finding.verdict) for finding in checked_verification(kind, seed).values()]
        except AssertionError as error:
            tally["wrong"] += 1
            print(f"WRONG {kind} {seed}: {error}\n{random_case(kind, seed).text}", flush=True)
            continue
        tally.update(verdicts)
        tally["whole"] += "unknown" not in verdicts
        tally["milliseconds"] += round(1000 * (time.process_time() - started))
    rows = []
    for kind, t in [*tallies.items(), ("all", sum(tallies.values(), Counter()))]:
        shares = [(t["proved"] + t["refuted"]) / (7 * t["models"]), t["whole"] / t["models"]]
        counts = [t[key] for key in ("models", "proved", "refuted", "unknown")]
        rows.append(
            [kind, *counts, *(f"{share:.1%}" for share in shares), t["wrong"], t["milliseconds"] / 1000]
        )
    header = [
        "kind",
        "models",
        "proved",
        "refuted",
        "unknown",
        "decided",
        "all seven decided",
        "wrong",
        "CPU s",
    ]
    print_table(header, rows)
    return int(any(tally["wrong"] for tally in tallies.values()))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
