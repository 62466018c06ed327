version: 1
name: replicate
level: 0.9
replicate:
  table: {file: inputs/1-paths.csv, loss: Z}
  gains: {stock: [g1, g2]}
  horizon: 1
  degree: 2
  fit_under: P
