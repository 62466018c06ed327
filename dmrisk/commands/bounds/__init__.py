"""`dmrisk bounds`."""
