"""Best and worst VaR and ES of a sum when only its marginals are known."""
