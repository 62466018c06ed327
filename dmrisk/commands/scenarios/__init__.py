"""`dmrisk scenarios`."""
