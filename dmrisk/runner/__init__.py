"""Runs a command in a run folder, and compares and verifies past runs."""
