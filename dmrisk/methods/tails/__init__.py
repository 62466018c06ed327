"""Tail dependence: of a given copula, and copulas that have a given one (Li, Yuen and Yang)."""
