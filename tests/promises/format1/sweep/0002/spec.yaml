version: 1
name: sweep
level: 0.9
marginals:
  - {name: motor, family: gamma, shape: 3, scale: 2}
  - {name: fire, family: lognormal, mu: 1, sigma: 0.6}
bounds: {method: standard}
