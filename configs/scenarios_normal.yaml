# Cambou and Filipović, "Model uncertainty and scenario aggregation", Table 1: a normal loss of variance 3,
# whose 1-in-200 loss is said to come once in a hundred years.
#   dmrisk scenarios configs/scenarios_normal.yaml --compare
# ES goes from 4.6163 to 5.0090 by any divergence, and to 5.7244 by the Swiss Solvency Test.
version: 1
name: scenarios-normal
level: 0.99
marginals:
  - {name: x, family: normal, mean: 0, sd: 1.7320508076}
dependence:
  center: {family: independence}
scenarios:
  method: entropy
  views:
    - {name: large_loss, when: "loss >= 4.4615", probability: 0.01}
