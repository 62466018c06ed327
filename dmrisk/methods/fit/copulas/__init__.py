"""Fitting copulas to the ranks of a sample."""
