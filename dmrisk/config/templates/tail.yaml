# Wanted tail dependence coefficients, to check and to build a copula for.
version: 1
level: 0.99

marginals:
  - {name: storm, family: lognormal, mean: 10, cv: 1.5}
  - {name: flood, family: lognormal, mean: 6, cv: 2}
  - {name: motor, family: gamma, shape: 8, scale: 2}

# The built copula keeps this centre.
dependence:
  center: {family: gaussian, correlation: 0.2}

# Without this section, `dmrisk tail` measures the dependence above.
tail:
  side: upper
  coefficients: {"storm,flood": 0.5, "storm,motor": 0.4, "flood,motor": 0.3}
