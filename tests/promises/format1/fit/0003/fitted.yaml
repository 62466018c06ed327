# Written by dmrisk fit, from 150 observations. Remove this line to stop -o replacing it.
version: 1
name: fit
level: 0.9
marginals:
  - {name: motor, family: lognormal, mu: 0.02768042327811307, sigma: 0.5269487933192284}
  - {name: fire, family: lognormal, mu: 0.049483434754632405, sigma: 0.46718728377952673}
dependence:
  # Fitted to 150 rows.
  center: {family: gaussian, correlation: 0.4694311}
  regions:
    # 37 rows by their total loss; the default is the best fit to all rows.
    - {name: upper, distortion: band, from: 0.5, to: 0.75, default: gaussian_all_rows}
    # 38 rows by their total loss; the default is the best fit to all rows.
    - {name: extreme, distortion: band, from: 0.75, to: 1.0, default: gaussian_all_rows}
  # Each is named after the rows that it was fitted to. Add your own.
  candidates:
    - {name: gaussian_all_rows, family: gaussian, correlation: 0.4694311}
# The data, whose historical VaR and ES are shown beside the model's.
observed: {file: inputs/1-pair.csv}
