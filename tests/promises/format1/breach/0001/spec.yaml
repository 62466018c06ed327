version: 1
name: breach
level: 0.95
marginals:
  - {name: motor, family: gamma, shape: 3}
  - {name: property, family: lognormal, mu: 0, sigma: 0.6}
dependence: {center: {family: gaussian, correlation: 0.3}}
sampling: {samples: 16384, rtol: 0.01}
