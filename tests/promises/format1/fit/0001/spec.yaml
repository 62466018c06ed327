version: 1
name: fit
level: 0.95
fit: {data: {file: inputs/1-claims.csv}, marginals: lognormal, copulas: [gaussian, gumbel], bands: [0.8]}
