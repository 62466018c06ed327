"""Scenario aggregation: the model nearest to a table of simulated losses that agrees with stress views."""
