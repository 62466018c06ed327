# Kim and Weber's change of measure (section 3.4) with their own values, on the worst mix of their Example 2.
# Like the paper it uses a million pseudo-random draws and no control variate.
#   dmrisk evaluate configs/evaluate_tilt.yaml
# The ES is 14.7628. The paper reports a variance 5 to 7 times smaller than that of plain Monte Carlo.
version: 1
name: evaluate-tilt
level: 0.99

marginals:
  - {name: property, family: inverse_gaussian, mean: 1, shape: 0.5}
  - {name: liability, family: inverse_gaussian, mean: 1, shape: 1.2}

dependence:
  center: {family: gaussian, correlation: 0.7}
  regions:
    - {name: lower, distortion: fractional, weight: 0.1, side: lower, mix: {t: 1}}
    - {name: upper, distortion: fractional, weight: 0.1, side: upper, mix: {gumbel: 1}}
  candidates:
    - {name: t, family: t, correlation: 0.7, df: 1}
    - {name: gumbel, family: gumbel, theta: 1.7095}

sampling:
  method: random
  control: false
  rtol: 0.002
  samples: 333312  # of each of the three components
  importance: tilt
  tilt:
    esscher: {property: 0.1, liability: 0.3}
    shift: {property: 0.5, liability: 1}
