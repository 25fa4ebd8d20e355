"""Solve a market, read it by name, and ask how it would respond to a change."""

from pathlib import Path

import ncpc

model = ncpc.load(Path(__file__).resolve().parents[1] / "models" / "nash.ncp")
result = model.solve()
print(result)

# The derivative of the equilibrium in the cost of firm 3, with no further solve.
rates = result.sensitivity("c[3]")
print(f"\nEach unit of cost changes the output of firm 3 by {rates['q'][3]:.4f}")
print(f"and the price by {rates['price']:.4f}.")

# The same model with more elastic demand, from the solution that we have.
elastic = model.with_params(gamma=1.4).solve(start=result)
print(f"With gamma = 1.4 the price is {elastic['price']:.2f}, where it was {result['price']:.2f}.")
