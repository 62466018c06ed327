# Five equal lines. The Gaussian model is trusted, but not for how losses combine in its worst 2% of years.
version: 1
name: own-years
level: 0.99
marginals:
  - {name: line, family: lognormal, mu: 0, sigma: 0.8, count: 5}
dependence:
  center: {family: gaussian, correlation: 0.3}
  regions:
    - {name: bad_years, distortion: own, from: 0.98, to: 1}
  candidates:
    - {name: independent, family: independence}
    - {name: t4, family: t, df: 4, correlation: 0.3}
    - {name: gumbel, family: gumbel, theta: 1.25}
