version: 1
name: fit
level: 0.9
fit:
  data: {file: inputs/1-pair.csv}
  marginals: lognormal
  copulas: [gaussian, dm]
  dm: {max_weight: 0.05, center: fixed}
  regions: bands
  bands: auto
  candidates: all_rows
