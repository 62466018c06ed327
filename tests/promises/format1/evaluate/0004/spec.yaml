version: 1
name: evaluate
level: 0.9
marginals:
  - {name: loss, family: lomax, alpha: 0.9, count: 2}
dependence: {center: {family: independence}}
sampling: {samples: 1024}
