"""`dmrisk worstcase`."""
