# Written by dmrisk fit, from 120 observations. Remove this line to stop -o replacing it.
version: 1
name: fit
level: 0.9
marginals:
  - {name: motor, family: lognormal, mu: 0.08823811394701346, sigma: 0.4993843372611424, weight: 2}
  - {name: fire, family: gamma, shape: 3.8493963666314457, scale: 0.31526891086614717}
  - {name: storm, family: lognormal, mu: -0.0327625174737183, sigma: 0.5131169447395693, weight: -0.5}
  - name: cyber
    family: compound
    frequency: {family: binomial, "n": 1, p: 0.8916666666666667}
    severity: {family: lognormal, mu: 0.014441605576565689, sigma: 0.5458137201890341}
dependence:
  # Fitted to 120 rows, and the best by AIC of gaussian, gumbel_blocks_tau.
  center:
    family: gaussian
    correlation:
      - [1.0, 0.4387409, 0.3560675, 0.3052676]
      - [0.4387409, 1.0, 0.5725785, 0.2982366]
      - [0.3560675, 0.5725785, 1.0, 0.1447711]
      - [0.3052676, 0.2982366, 0.1447711, 1.0]
  regions:
    # The worst years, too rare for the data to show how losses combine.
    - {name: rare_years, distortion: own, from: 0.9, to: 1}
  # They have the rank correlations of all rows. Add your own.
  candidates:
    - name: gaussian
      family: gaussian
      correlation:
        - [1.0, 0.4255, -0.3342, 0.2851]
        - [0.4255, 1.0, -0.5547, 0.2747]
        - [-0.3342, -0.5547, 1.0, -0.1388]
        - [0.2851, 0.2747, -0.1388, 1.0]
    - name: t4
      family: t
      df: 4
      correlation:
        - [1.0, 0.4255, -0.3342, 0.2851]
        - [0.4255, 1.0, -0.5547, 0.2747]
        - [-0.3342, -0.5547, 1.0, -0.1388]
        - [0.2851, 0.2747, -0.1388, 1.0]
  joins: losses
# The data, whose historical VaR and ES are shown beside the model's.
observed: {file: inputs/1-lines.csv}
# For the error of estimation: the data, and how to fit them again when resampled.
estimation:
  data: {file: inputs/1-lines.csv, columns: [motor, fire, storm, cyber]}
  marginals: {motor: [lognormal], fire: [gamma], storm: [lognormal], cyber: [lognormal]}
  center: {family: gaussian}
  resamples: 100
  warnings:
    ["the Anderson-Darling test rejects gamma for fire (p = 0.002); check its tail in the QQ plot",
     "cyber is 0 in 10.8% of the rows; lognormal is fitted to the others, and the zeros keep their share",
     "on all rows, many values are tied, which biases gumbel_blocks_tau"]
  fingerprint:
    data: c7b679d0
    marginals: {motor: "5a940283", fire: "21e375b9", storm: "1f7a849f", cyber: "6ad5c3f1"}
    center: "34eec7a7"
    candidates: {gaussian: d37c5545, t4: f262b21e}
