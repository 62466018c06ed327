"""The cases that can be solved outright: two risks, and few atoms."""
