"""The figures of one fully given model, beyond its VaR and ES."""
