# Kim and Weber's Example 2: two inverse Gaussian losses, with five candidates for each tail.
version: 1
name: two-lines
level: 0.99

marginals:
  - {name: property, family: inverse_gaussian, mean: 1, shape: 0.5}
  - {name: liability, family: inverse_gaussian, mean: 1, shape: 1.2}

dependence:
  center: {family: gaussian, correlation: 0.7}
  regions:
    - {name: lower, distortion: fractional, weight: 0.1, side: lower}
    - {name: upper, distortion: fractional, weight: 0.1, side: upper}
  candidates:
    - {name: t, family: t, correlation: 0.7, df: 1}
    - {name: clayton, family: clayton, theta: 0.7565}
    - {name: gumbel, family: gumbel, theta: 1.7095}
    - {name: frank, family: frank, theta: 1.2}
    - {name: independent, family: independence}

sampling: {rtol: 1.0e-4}
solver:
  reduce: {keep: 2}
