"""Worst-case expected shortfall and VaR when tail dependence is uncertain."""
