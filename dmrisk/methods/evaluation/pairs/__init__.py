"""The figures of each pair of positions: correlations, joint exceedances, and the slope of the capital."""
