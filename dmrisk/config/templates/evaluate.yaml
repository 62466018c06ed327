# One fully given model, for evaluate, sample and tail.
version: 1
level: 0.99
levels: [0.995]

marginals:
  - {name: motor, family: gamma, shape: 25, scale: 4}
  - {name: property, family: lognormal, mean: 60, cv: 0.5}
  - {name: liability, family: lognormal, mean: 30, cv: 1}

dependence:
  center: {family: gaussian, correlation: 0.3}
  regions:
    - {name: upper, distortion: fractional, side: upper, weight: 0.05, mix: {gumbel: 1}}
  candidates:
    - {name: gumbel, family: gumbel, tau: 0.4}

evaluate: {stop_loss: [300, 400]}
