version: 1
name: tail
marginals:
  - {name: a, family: normal}
  - {name: b, family: normal}
tail: {side: lower, function: "a * b / (a + b)", probabilities: [0.01]}
