# Three lines of business, with doubt about how their worst years go together.
version: 1
level: 0.995

marginals:
  - {name: motor, family: gamma, shape: 25, scale: 4}
  - {name: property, family: lognormal, mean: 60, cv: 0.5}
  - {name: liability, family: lognormal, mean: 30, cv: 1}

dependence:
  # The model you have today.
  center: {family: gaussian, correlation: 0.3}
  # Where you doubt it: here, its own worst 2% of years, whose losses may be paired anew.
  regions:
    - {name: tail, distortion: own, from: 0.98, to: 1}
  # What might hold there. Every mixture of these and of the years as they are is considered.
  candidates:
    - {name: independent, family: independence}
    - {name: t4, family: t, df: 4, correlation: 0.5}
    - {name: gumbel, family: gumbel, tau: 0.4}
