# Li, Yuen and Yang's Example 1: Clayton's lower tail and Gumbel's upper tail on a Gaussian centre.
version: 1
name: tail-both
level: 0.99

marginals:
  - {name: a, family: normal, mean: 0, sd: 1}
  - {name: b, family: normal, mean: 0, sd: 1}

dependence:
  center: {family: gaussian, correlation: 0.3}
  regions:
    - {name: lower, distortion: fractional, side: lower, weight: 0.02, mix: {clayton: 1}}
    - {name: upper, distortion: fractional, side: upper, weight: 0.02, mix: {gumbel: 1}}
  candidates:
    - {name: clayton, family: clayton, theta: 0.7565}
    - {name: gumbel, family: gumbel, theta: 1.7095}

tail:
  at: [[1, 2]]
