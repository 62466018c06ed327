"""One frozen class for each `family` of a spec."""
