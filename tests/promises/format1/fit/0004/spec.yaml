version: 1
name: fit
level: 0.9
fit:
  data: {file: inputs/1-claims.csv, period: month, truncated_at: 2, censored_at: 20}
  marginals: compound
  compound: {frequency: poisson, severity: spliced}
  spliced: {probability: 0.3, bootstrap: 99}
  regions: own
