"""Exact expressions, and rigorous statements about their signs, ranges and limits."""
