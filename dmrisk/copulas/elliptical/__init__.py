"""What the Gaussian, t and grouped t copulas share."""
