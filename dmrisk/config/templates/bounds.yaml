# Marginals alone, for the best and worst VaR and ES under any dependence.
version: 1
level: 0.99

marginals:
  - {name: fraud, family: lomax, alpha: 2, scale: 10}
  - {name: systems, family: lognormal, mu: 2, sigma: 1}
  - {name: process, family: exponential, mean: 12}

bounds: {method: auto}
