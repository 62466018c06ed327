# A heavy, a moderate and a light tail: an unequal portfolio of the kind in section 3 of Embrechts and Jakobsons.
version: 1
name: mixed-tails
level: 0.99
marginals:
  - {name: heavy, family: lomax, alpha: 2}
  - {name: moderate, family: lognormal, mu: 0, sigma: 1}
  - {name: light, family: exponential, mean: 1}
