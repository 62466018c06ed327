version: 1
name: bounds
level: 0.9
capital: {measure: es, less_mean: true}
marginals:
  - {name: motor, family: gamma, shape: 3, scale: 2}
  - {name: fire, family: lognormal, mu: 1, sigma: 0.6}
treaties:
  - {name: quota, covers: motor, share: 0.3}
dependence: {center: {family: gaussian, correlation: 0.3}}
sampling: {samples: 1024}
bounds: {doubt: 0.05, rtol: 0.05}
