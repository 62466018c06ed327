version: 1
name: replicate
level: 0.9
levels: [0.95]
replicate:
  paths: {model: arithmetic, count: 400, times: [1, 2], factors: 2, traded: 1, volatility: [-0.2]}
  degree: 1
