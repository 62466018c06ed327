"""`dmrisk sweep`."""
