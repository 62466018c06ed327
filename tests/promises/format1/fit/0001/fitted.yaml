# Written by dmrisk fit, from 80 observations. Remove this line to stop -o replacing it.
version: 1
name: fit
level: 0.95
marginals:
  - {name: motor, family: lognormal, mu: 0.9946586710435629, sigma: 0.6461375651436224}
  - {name: fire, family: lognormal, mu: 1.0909462899153801, sigma: 0.6314092444274739}
dependence:
  # Fitted to 64 rows, and the best by AIC of gaussian, gumbel.
  center: {family: gaussian, correlation: 0.2631864}
  regions:
    # 16 rows by their total; no copula was fitted to so few.
    - {name: upper, distortion: band, from: 0.8, to: 1.0, default: gaussian_all_rows}
  # Each is named after the rows that it was fitted to. Add your own.
  candidates:
    - {name: gaussian_all_rows, family: gaussian, correlation: 0.4944319}
    - {name: independence, family: independence}
    - {name: t_default, family: t, df: 3, tau: 0.5}
    - {name: gumbel_default, family: gumbel, tau: 0.5}
    - {name: comonotonic, family: comonotonic}
# The data, whose historical VaR and ES are shown beside the model's.
observed: {file: inputs/1-claims.csv}
