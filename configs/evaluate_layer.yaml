# A reinsurance layer at 99.99%. No control variate applies, so importance sampling does the work.
version: 1
name: layer
level: 0.9999

marginals:
  - {name: line, family: lognormal, mu: 0, sigma: 1, count: 4}

aggregation: min(max(total - 80, 0), 100)

dependence:
  center: {family: t, df: 4, correlation: 0.4}

sampling: {importance: auto}
