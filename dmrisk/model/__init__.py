"""A whole model: positions, their distorted mix copula and their aggregation."""
