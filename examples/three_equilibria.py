"""Find the equilibria of Kehoe's economy, and see that they respond to the same change in opposite ways."""

from pathlib import Path

import ncpc

model = ncpc.load(Path(__file__).resolve().parents[1] / "models" / "kehoe.ncp")
found = model.all_solutions(starts=60)
print(found.message)

for result in sorted(found, key=lambda result: result["p"][2]):
    prices = ", ".join(f"{price:.4f}" for price in result["p"])
    response = result.sensitivity("endowment[2,2]")["p"][2]
    print(f"prices {prices}; a unit more of good 2 moves its price by {response:+.3f}")
