"""The law of a random number of claims, by Fourier transforms."""
