"""Sweep a transport model over a grid. Give the name of a .png file to have it drawn too."""

import sys
from pathlib import Path

import numpy as np

import ncpc

model = ncpc.load(Path(__file__).resolve().parents[1] / "models" / "transmcp_elastic.ncp")
sweep = model.sweep({"capacity[seattle]": [250, 350], "freight": np.linspace(40, 80, 5)})
print(sweep.message)

for scenario in sweep:
    capacity, freight = scenario.params.values()
    price = scenario["p"]["chicago"]
    print(f"capacity {capacity:.0f}, freight {freight:.0f}: the price in Chicago is {price:.4f}")

print(f"Chicago buys at most {sweep['demand[chicago]'].max():.1f} cases.")
if len(sys.argv) > 1:
    sweep.plot(sys.argv[1], show="p")
