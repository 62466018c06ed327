"""`dmrisk tail`."""
