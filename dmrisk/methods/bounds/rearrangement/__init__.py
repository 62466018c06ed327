"""The rearrangement algorithm, and what its matrices prove."""
