# Eight equal risks with tails (1 + x)^-2, as in Embrechts and Jakobsons. --method explicit gives their formulas.
version: 1
name: equal-pareto
level: 0.99
levels: [0.95]
marginals:
  - {name: loss, family: lomax, alpha: 2, count: 8}
