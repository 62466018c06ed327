# A copula with the wanted upper tail, for evaluate, sample and tail.
version: 1
name: tail-built
level: 0.99
marginals:
  - {name: a, family: normal, mean: 0, sd: 1}
  - {name: b, family: normal, mean: 0, sd: 1}
  - {name: c, family: normal, mean: 0, sd: 1}
dependence:
  center: {family: independence}
  regions:
    - name: b
      distortion: set
      marginals: [b]
      side: upper
      weight: 0.003571428571428572
      mix: {independence: 1}
    - name: c
      distortion: set
      marginals: [c]
      side: upper
      weight: 0.007142857142857144
      mix: {independence: 1}
    - name: "a,b"
      distortion: set
      marginals: [a, b]
      side: upper
      weight: 0.010714285714285714
      mix: {"a,b": 1}
    - name: "a,c"
      distortion: set
      marginals: [a, c]
      side: upper
      weight: 0.007142857142857144
      mix: {"a,c": 1}
    - name: "b,c"
      distortion: set
      marginals: [b, c]
      side: upper
      weight: 0.003571428571428572
      mix: {"b,c": 1}
    - name: "a,b,c"
      distortion: set
      marginals: [a, b, c]
      side: upper
      weight: 0.01785714285714286
      mix: {"a,b,c": 1}
  candidates:
    - {name: independence, family: independence}
    - {name: "a,b", family: blocks, groups: [{marginals: [a, b], copula: {family: comonotonic}}]}
    - {name: "a,c", family: blocks, groups: [{marginals: [a, c], copula: {family: comonotonic}}]}
    - {name: "b,c", family: blocks, groups: [{marginals: [b, c], copula: {family: comonotonic}}]}
    - {name: "a,b,c", family: blocks, groups: [{marginals: [a, b, c], copula: {family: comonotonic}}]}
