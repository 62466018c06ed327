# Cambou and Filipović, "Model uncertainty and scenario aggregation", Table 2: two capped risk factors, with
# one view that raises capital and one that lowers it.
#   dmrisk scenarios configs/scenarios_two_factors.yaml --compare
# ES goes from 4.4116 to 4.6003 by any divergence, and to 5.2451 by the Swiss Solvency Test.
version: 1
name: scenarios-two-factors
level: 0.99
marginals:
  - {name: x1, family: normal, mean: 0, sd: 1}
  - {name: x2, family: normal, mean: 0, sd: 2}
aggregation: max(x1, -1) + max(min(x2, 5), -1)
dependence:
  center: {family: gaussian, correlation: -0.5}
scenarios:
  method: entropy
  views:
    - {name: both_high, when: "x1 >= 1 and x2 >= 1", probability: 0.04}
    - {name: first_low, when: "x1 < -2", probability: 0.04}
