# Three pair coefficients: which coefficient of all three do they allow, and which copula has them?
version: 1
name: tail-build
level: 0.99

marginals:
  - {name: a, family: lomax, alpha: 3, scale: 4}
  - {name: b, family: lomax, alpha: 3, scale: 5}
  - {name: c, family: lomax, alpha: 3, scale: 6}

tail:
  side: upper
  coefficients: {"a,b": 0.8, "a,c": 0.7, "b,c": 0.6}
  order_statistics: {scales: [4, 5, 6], index: 3, rank: 2}
