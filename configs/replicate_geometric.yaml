# Cambou and Filipović, "Replicating portfolio approach to capital calculation", section 5.2: a loss that is
# exponential in one Brownian motion, replicated by products of its gains.
#   dmrisk replicate configs/replicate_geometric.yaml --degree 1
# The true ES is 0.6406. At degree 1, K1 tends to 0.8009 of it. Only steps within the first year improve on that.
version: 1
name: replicate-geometric
level: 0.99
replicate:
  paths:
    model: geometric
    count: 200000
    times: [0.125, 0.25, 0.375, 0.5, 0.625, 0.75, 0.875, 1, 2, 3, 4, 5]
    price_of_risk: 0.1
    volatility: [-0.2]
  horizon: 8
  degree: 2
  fit_under: Q
