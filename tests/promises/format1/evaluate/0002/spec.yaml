version: 1
name: evaluate
level: 0.95
unit: "EUR m"
capital: {measure: var, less_mean: true}
marginals:
  - {name: de_motor, family: gamma, shape: 3, scale: 2}
  - name: de_large
    family: compound
    frequency: {family: poisson, mean: 2, zero_probability: 0.3}
    severity: {family: discrete, values: [1, 4, 9], probabilities: [0.6, 0.3, 0.1]}
  - {name: uk_fire, family: lognormal, mu: 1, sigma: 0.6}
portfolios: {de: ["de_*"], uk: ["uk_*"]}
treaties:
  - {name: xl, covers: de_large, per: claim, layers: [{retention: 3, limit: 4, annual_limit: 8}]}
  - {name: quota, covers: de_motor, share: 0.3}
  - {name: stop_loss, covers: uk, per: year, layers: [{retention: 5, limit: 3}]}
dependence:
  center: {family: gaussian, correlation: [[1, 0.8, 0.1], [0.8, 1, 0.8], [0.1, 0.8, 1]], repair: true}
sampling: {samples: 4096, importance: none}
