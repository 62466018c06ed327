"""`dmrisk evaluate`."""
