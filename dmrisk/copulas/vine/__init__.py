"""Regular vines and their pair copulas."""
