# Fits the dependence of Kim and Weber's section 4.2 to records lost per two months; see docs/cyber-study.md.
# The breaches are not shipped; that page draws rows in their place. The vines need: pip install pyvinecopulib
version: 1
name: cyber_fitted
level: 0.95
fit:
  data: {file: breaches.csv}
  marginals: lognormal
  center: {family: gaussian, method: pearson}
  bands: [0.92, 0.96]
  candidates: all_rows
  # The paper's C1 to C8.
  copulas:
    - {family: gaussian, method: pearson}
    - {family: gaussian, method: tau}
    - t
    - {family: t, method: tau}
    - gumbel
    - {family: gumbel, method: cvm}
    - {family: vine, name: vine_aic}
    - {family: vine, name: vine_bic, criterion: bic}
solver:
  sa: {step_exponent: 0.7}
  reduce: {keep: 3}
