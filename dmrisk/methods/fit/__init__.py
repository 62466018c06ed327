"""Marginals, copulas and regions from observed data."""
