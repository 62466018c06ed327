version: 1
name: bounds
level: 0.95
levels: [0.99]
marginals:
  - {name: motor, family: gamma, shape: 3, scale: 2}
  - {name: fire, family: empirical, file: inputs/1-claims.csv, column: fire, limit: 30}
dependence:
  center: {family: gaussian, correlation: 0.3}
  regions:
    - {name: upper, distortion: band, from: 0.8, to: 1, default: gumbel}
  candidates:
    - {name: free, family: independence}
    - {name: gumbel, family: gumbel, theta: 2}
observed: {file: inputs/1-claims.csv}
sampling: {samples: 1024}
bounds: {rtol: 0.01}
evaluate: {stop_loss: [20]}
