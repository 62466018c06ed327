"""`dmrisk fit`."""
