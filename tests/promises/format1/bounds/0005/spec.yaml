version: 1
name: bounds
level: 0.9
marginals:
  - {name: loss, family: discrete, values: [0, 1, 5], probabilities: [0.6, 0.3, 0.1], count: 2}
bounds: {max_sd: 2.2}
