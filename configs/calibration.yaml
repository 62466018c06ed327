# The true model of Kim and Weber's Appendix A.2, to draw data from and fit again; see docs/fit.md.
# Its other copulas are {family: gaussian, correlation: 0.7}, {family: t, df: 1, correlation: 0.7}
# and {family: cuadras_auge, theta: 0.8}.
version: 1
name: calibration
level: 0.95
marginals:
  - {name: x1, family: inverse_gaussian, mean: 1, shape: 0.5}
  - {name: x2, family: inverse_gaussian, mean: 1, shape: 1.2}
dependence:
  center: {family: gumbel, theta: 1.7095}
