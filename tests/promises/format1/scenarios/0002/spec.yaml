version: 1
name: scenarios
level: 0.9
levels: [0.95]
scenarios:
  table: {file: inputs/1-years.csv, loss: storm}
  compare: true
  views:
    - {name: more_fire, of: fire, mean: 3.6}
    - {name: bad_motor, when: "motor >= 4", probability: 0.15}
