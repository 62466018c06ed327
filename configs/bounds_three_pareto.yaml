# Scenario II of Embrechts and Höing: three risks with tails (1 + x)^(-1/xi).
# Their "worst VaR" of 70.5 is what --method tangent gives. The true one is 90.42.
version: 1
name: three-pareto
level: 0.99
levels: [0.9, 0.999]
marginals:
  - {name: first, family: gpd, xi: 0.7504, scale: 0.7504}
  - {name: second, family: gpd, xi: 0.6607, scale: 0.6607}
  - {name: third, family: gpd, xi: 0.2815, scale: 0.2815}
