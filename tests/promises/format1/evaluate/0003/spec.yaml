version: 1
name: evaluate
level: 0.95
marginals:
  - {name: motor, family: gamma, shape: 3, scale: 2}
  - {name: fire, family: exponential, mean: 3}
dependence: {center: {family: gaussian, correlation: 0.3}}
sampling: {samples: 4096, importance: tilt, tilt: {esscher: {motor: 0.1}, shift: {fire: 0.5}}}
