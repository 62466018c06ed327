# Three lines of business, with doubt about how their worst years go together.
version: 1
level: 0.995

marginals:
  - {name: motor, family: gamma, shape: 25, scale: 4}
  - {name: property, family: lognormal, mean: 60, cv: 0.5}
  - {name: liability, family: lognormal, mean: 30, cv: 1}

dependence:
  # The copula of ordinary years: the model you have today.
  center: {family: gaussian, correlation: 0.3}
  # Where you doubt it: here, the worst 5% of each line's years.
  regions:
    - {name: tail, distortion: band, from: 0.95, to: 1}
  # What might hold there. Every mixture of these is considered.
  candidates:
    - {name: independent, family: independence}
    - {name: t4, family: t, df: 4, correlation: 0.5}
    - {name: gumbel, family: gumbel, tau: 0.4}
