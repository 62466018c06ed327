"""Bounds when something is known of the dependence. docs/doubt.md has the proofs."""
