# A copula with the wanted lower tail, for evaluate, sample and tail.
version: 1
name: tail-built
level: 0.99
marginals:
  - {name: a, family: normal}
  - {name: b, family: normal}
dependence:
  center: {family: independence}
  regions:
    - {name: lower, distortion: power, side: lower, weight: 0.05, mix: {tail: 1}}
  candidates:
    - {name: tail, family: tail_function, function: "a * b / (a + b)"}
