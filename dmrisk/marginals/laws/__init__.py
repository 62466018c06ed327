"""Distributions that several families share, free of any spec keys."""
