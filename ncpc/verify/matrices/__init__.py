"""Rigorous tests on constant matrices, exact or with interval entries."""
