# Cambou's importance sampling study: log X_j is normal with mean 10 - 0.1 j and variance 1 + 0.2 j.
version: 1
name: gumbel-five
level: 0.99
levels: [0.995]

marginals:
  - {family: lognormal, mu: 9.9, sigma: 1.0954451150103321}
  - {family: lognormal, mu: 9.8, sigma: 1.1832159566199232}
  - {family: lognormal, mu: 9.7, sigma: 1.2649110640673518}
  - {family: lognormal, mu: 9.6, sigma: 1.3416407864998738}
  - {family: lognormal, mu: 9.5, sigma: 1.4142135623730951}

dependence:
  center: {family: gumbel, theta: 1.5}

sampling: {importance: auto}
evaluate: {stop_loss: [500000]}
