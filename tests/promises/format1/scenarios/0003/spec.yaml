version: 1
name: scenarios
level: 0.9
scenarios:
  table: {file: inputs/1-years.csv, loss: storm}
  method: l1
  views:
    - {name: bad_motor, when: "motor >= 4", probability: 0.2}
