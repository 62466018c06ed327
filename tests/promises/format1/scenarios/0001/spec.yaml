version: 1
name: scenarios
level: 0.9
scenarios:
  table: {file: inputs/1-claims.csv, loss: fire}
  views:
    - {name: bad, when: "motor > 5", probability: 0.4}
