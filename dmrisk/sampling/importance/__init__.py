"""Importance sampling, one component at a time. Weights are never rescaled."""
