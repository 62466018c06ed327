"""`dmrisk sample`."""
