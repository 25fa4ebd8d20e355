"""Proves or refutes monotonicity and its relatives, and certifies solutions, in rigorous arithmetic."""
