version: 1
name: fit
level: 0.9
fit:
  data: {file: inputs/1-lines.csv}
  positions: {motor: 2, fire: 1, storm: -0.5, cyber: 1}
  marginals: {motor: lognormal, fire: gamma, storm: lognormal, cyber: lognormal}
  copulas:
    - gaussian
    - {family: gumbel, method: tau, groups: [[motor, fire], [storm, cyber]]}
  regions: own
