# The worst case, for evaluate and sample.
version: 1
name: worstcase
level: 0.9
capital: {measure: es, less_mean: true}
simulations: {file: inputs/1-years.csv, id: sim, columns: [fire, storm]}
dependence:
  candidates:
    - {family: gumbel, tau: 0.5}
  regions:
    - {name: bad_years, distortion: own, from: 0.8, to: 1, mix: {gumbel: 1.0}}
