"""The verdicts on every model in models/, and the time they take: python benchmarks/verdicts.py [NAME ...]"""

import sys
from pathlib import Path

import scipy.sparse.linalg  # noqa: F401  (so that no model is charged for the import)
from tables import print_table

import ncpc
from ncpc.verify.findings import PROPERTIES

MODELS = Path(__file__).parent.parent / "models"
LARGER = [("murty", {"n": 500}), ("obstacle", {"M": 316})]
LETTERS = {"proved": "Y", "refuted": "N", "unknown": "?"}


def main(names):
    cases = [(path.stem, {}) for path in sorted(MODELS.glob("*.ncp"))] + LARGER
    rows = []
    for name, params in cases:
        if name in names or not names:
            model = ncpc.load(MODELS / f"{name}.ncp", params=params)
            found = model.verify()
            label = ", ".join([name, *(f"{key} = {value}" for key, value in params.items())])
            rows.append(
                [label, model.program.size, *(LETTERS[f.verdict] for f in found.values()), found.seconds]
            )
    print_table(["model", "n", *PROPERTIES, "seconds"], rows)


if __name__ == "__main__":
    main(sys.argv[1:])
