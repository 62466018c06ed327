"""Fitting one column at a time."""
