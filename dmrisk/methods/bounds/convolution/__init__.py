"""The convolution bound, and the couplings that reach it."""
