version: 1
name: worstcase
level: 0.9
sampling: {samples: 2048}
marginals:
  - {name: motor, family: lognormal, mu: 0.02768042327811307, sigma: 0.5269487933192284}
  - {name: fire, family: lognormal, mu: 0.049483434754632405, sigma: 0.46718728377952673}
dependence:
  center: {family: gaussian, correlation: 0.4694311}
  regions:
    - {name: rare_years, distortion: own, from: 0.9, to: 1}
  candidates:
    - {name: gumbel, family: gumbel, tau: 0.2979}
observed: {file: inputs/1-pair.csv}
estimation:
  data: {file: inputs/1-pair.csv, columns: [motor, fire]}
  marginals: {motor: [lognormal], fire: [lognormal]}
  center: {family: gaussian}
  resamples: 20
  fingerprint:
    data: "85fc20c8"
    marginals: {motor: f7c6df10, fire: "21d98d8e"}
    center: "01d916f8"
    candidates: {gumbel: "15dda804"}
