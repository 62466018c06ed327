version: 1
name: tail
tail:
  coefficients: {"a,b": 0.8, "a,c": 0.7, "b,c": 0.6}
  construction: sets
  probabilities: [0.01]
  at: [[1, 2, 1]]
  order_statistics: {scales: [4, 5, 6], index: 3, rank: 2}
