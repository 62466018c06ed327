"""The least change of a model that takes its capital to a limit."""
