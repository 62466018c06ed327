version: 1
name: replicate
level: 0.9
replicate:
  table: {file: inputs/1-paths.csv, density: density}
  gains: {equity: [equity_1, equity_2]}
  degree: 1
