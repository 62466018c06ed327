# Fits the model of Kim and Weber's section 4.1 to daily closes of seven stock indices; see docs/finance-study.md.
# The prices are not shipped. Put them beside this file as indices7.csv, or change fit.data.file.
version: 1
name: finance_fitted
level: 0.95
fit:
  data:
    file: indices7.csv
    columns: [sp500, nasdaq, dow, dax, euronext100, kospi, nikkei]
    transform: loss
    horizon: 10
  marginals: spliced
  spliced:
    thresholds:  # the paper's Table 1
      sp500: {lower: -0.0466, upper: 0.0445}
      nasdaq: {lower: -0.0594, upper: 0.0562}
      dow: {lower: -0.0355, upper: 0.0446}
      dax: {lower: -0.0578, upper: 0.0495}
      euronext100: {lower: -0.064, upper: 0.0656}
      kospi: {lower: -0.0658, upper: 0.06}
      nikkei: {lower: -0.0568, upper: 0.0413}
  center: {family: gaussian, method: pearson}
  bands: [0.92, 0.96]
  ranks: all_rows
  # Fitted to the upper band these are the paper's C1 to C8, and fitted to the extreme band its C9 to C16.
  copulas:
    - {family: gaussian, method: pearson}
    - {family: gaussian, method: tau}
    - t
    - {family: t, method: approximate}
    - {family: t, method: tau}
    - {family: t, groups: &markets [[sp500, nasdaq, dow], [dax, euronext100], [kospi, nikkei]]}
    - {family: t, groups: *markets, method: approximate}
    - {family: t, groups: *markets, method: tau}
solver:
  sa: {step_exponent: 0.7}
  reduce: {keep: 3}
