# Cambou and Filipović, "Replicating portfolio approach to capital calculation", section 5.1: a loss that is
# linear in five Brownian motions, of which three are traded.
#   dmrisk replicate configs/replicate_arithmetic.yaml
# The true ES is 0.4883. K1 tends to 0.7906 of it and K2 to 1.5220; with `traded: 5` both are exact.
version: 1
name: replicate-arithmetic
level: 0.99
replicate:
  paths:
    model: arithmetic
    count: 200000
    times: [1, 5]
    factors: 5
    traded: 3
    price_of_risk: 0.1
    volatility: [-0.0894427191]  # -0.2 / sqrt(5)
  horizon: 1
  degree: 1
  fit_under: Q
