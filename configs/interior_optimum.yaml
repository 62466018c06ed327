# A case in which a mixture of the two candidates is worse than either of them.
version: 1
name: interior-optimum
level: 0.9

marginals:
  - {name: a, family: gamma, shape: 2}
  - {name: b, family: gamma, shape: 3}

dependence:
  center: {family: gaussian, correlation: 0.3}
  regions:
    - {name: upper, distortion: band, from: 0.8, to: 1}
  candidates:
    - {family: clayton, theta: 2}
    - {family: clayton, theta: 2, survival: true}

sampling: {rtol: 2.0e-5}
