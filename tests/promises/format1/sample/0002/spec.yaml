version: 1
name: sample
level: 0.95
marginals:
  - {name: flood, family: gev, xi: 0.1, location: 3, scale: 1}
  - name: liability
    family: mixture
    parts:
      - {weight: 0.9, marginal: {family: gamma, shape: 2, scale: 1}}
      - {weight: 0.1, marginal: {family: exponential, mean: 5}}
  - {name: claim, family: truncated, at: 1, marginal: {family: lognormal, mu: 0.5, sigma: 0.5}}
  - {name: wind, family: events, file: inputs/1-events.csv, column: loss, rates: rate}
  - name: theft
    family: compound
    frequency: {family: table, counts: [0, 1, 3], probabilities: [0.5, 0.3, 0.2]}
    severity: {family: discrete, values: [1, 2], probabilities: [0.7, 0.3]}
dependence: {center: {family: gaussian, correlation: 0.3}}
sampling: {method: random}
