# A view on a mean: equities fall by 10% on average. Entropy tilts a normal model exponentially, which moves every
# mean by its regression on the view and keeps the covariances.
#   dmrisk scenarios configs/scenarios_mean.yaml
# The loss has a standard deviation of 7 and its mean moves by 3.25, so ES goes from 18.6565 to 21.9065.
version: 1
name: scenarios-mean
level: 0.99
marginals:
  - {name: equity, family: normal, mean: 0, sd: 0.2}
  - {name: credit, family: normal, mean: 0, sd: 3}
aggregation: credit - 25 * equity
dependence:
  center: {family: gaussian, correlation: -0.5}
scenarios:
  views:
    - {name: bear_market, of: equity, mean: -0.1}
