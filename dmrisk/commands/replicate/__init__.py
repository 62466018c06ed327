"""`dmrisk replicate`."""
