"""The bounds when the standard deviation of the sum is known to be at most some amount."""
