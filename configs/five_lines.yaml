# Five lines of an insurer at 99.5%. The catastrophe line has no finite variance.
version: 1
name: five-lines
level: 0.995

marginals:
  - {name: motor, family: gamma, shape: 40, scale: 2.5}
  - {name: property, family: lognormal, mu: 3.8, sigma: 0.45}
  - {name: liability, family: lognormal, mu: 3, sigma: 0.8}
  - {name: marine, family: weibull, shape: 0.9, scale: 12}
  - {name: catastrophe, family: lomax, alpha: 1.8, scale: 10}

dependence:
  center: {family: gaussian, correlation: 0.25}
  regions:
    - {name: bad, distortion: band, from: 0.9, to: 0.98}
    - {name: extreme, distortion: band, from: 0.98, to: 1}
  candidates:
    - {family: independence}
    - {family: gaussian, correlation: 0.5}
    - {family: t, df: 4, correlation: 0.5}
    - {family: gumbel, theta: 1.5}
    - {family: clayton, theta: 1, survival: true}

sampling: {rtol: 1.0e-4}
