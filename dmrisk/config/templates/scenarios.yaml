# A supervisor's view on draws from the model. Add `table: {file: …, loss: …}` to use your own simulations.
version: 1
level: 0.99

marginals:
  - {name: market, family: student_t, df: 5, scale: 10}
  - {name: credit, family: lognormal, mean: 10, cv: 1}

dependence:
  center: {family: gaussian, correlation: 0.3}

scenarios:
  method: entropy
  views:
    - {name: crisis, when: "market >= 25 and credit >= 30", probability: 0.01}
