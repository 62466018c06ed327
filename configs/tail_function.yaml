# Li, Yuen and Yang's Theorem 2: a Gaussian copula that is given the upper tail function of one's choice.
# This one is lopsided: b(1, 2) = 0.583333 and b(2, 1) = 0.833333.
version: 1
name: tail-function
level: 0.99

marginals:
  - {name: motor, family: gamma, shape: 3, scale: 2}
  - {name: fire, family: lognormal, mu: 1, sigma: 0.6}

dependence:
  center: {family: gaussian, correlation: 0.3}

tail:
  side: upper
  function: 0.5 * motor * fire / (motor + fire) + 0.25 * min(motor, 2 * fire)
  at: [[1, 2], [2, 1]]
