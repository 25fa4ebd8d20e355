"""Verdicts on random models, each checked independently: python benchmarks/random_verdicts.py [COUNT [FIRST]]"""

import sys
import time
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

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
    print("| kind | models | proved | refuted | unknown | decided | models wholly decided | wrong | CPU s |")
    print("| --- " * 9 + "|")
    for kind, t in [*tallies.items(), ("all", sum(tallies.values(), Counter()))]:
        decided = (t["proved"] + t["refuted"]) / (7 * t["models"])
        print(
            f"| {kind} | {t['models']:,} | {t['proved']:,} | {t['refuted']:,} | {t['unknown']:,} | {decided:.1%} "
            f"| {t['whole'] / t['models']:.1%} | {t['wrong']} | {t['milliseconds'] / 1000:.0f} |"
        )
    return int(any(tally["wrong"] for tally in tallies.values()))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
