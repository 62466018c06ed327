"""Risk measures, sets of models, and the worst case of one over the other."""
