"""Formulas in SymPy: derivatives and lambdified source."""
