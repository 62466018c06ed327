# Records lost in five kinds of data breach per two months (Kim and Weber, section 4.2); see docs/cyber-study.md.
version: 1
name: cyber
level: 0.95
marginals:
  - name: disclosure
    family: compound
    frequency: {family: negative_binomial, r: 2.8684, p: 0.1209}
    severity: {family: lognormal, mu: 9.8543, sigma: 2.4364}
  - name: hacking
    family: compound
    frequency: {family: negative_binomial, r: 1.6333, p: 0.0543}
    severity: {family: lognormal, mu: 11.7851, sigma: 2.5086}
  - name: insider
    family: compound
    frequency: {family: negative_binomial, r: 0.9250, p: 0.1196}
    severity: {family: lognormal, mu: 6.9622, sigma: 4.4965}
  - name: paper
    family: compound
    frequency: {family: negative_binomial, r: 1.3117, p: 0.0632}
    severity: {family: lognormal, mu: 7.9432, sigma: 2.9350}
  - name: portable
    family: compound
    frequency: {family: negative_binomial, r: 0.9685, p: 0.0685}
    severity: {family: lognormal, mu: 7.9445, sigma: 4.7539}
dependence:
  center:
    family: gaussian
    correlation: &linear
      - [1, -0.0086, -0.0224, 0.0260, -0.3324]
      - [-0.0086, 1, 0.1179, -0.0210, -0.2222]
      - [-0.0224, 0.1179, 1, -0.1795, 0.2620]
      - [0.0260, -0.0210, -0.1795, 1, -0.1342]
      - [-0.3324, -0.2222, 0.2620, -0.1342, 1]
  regions:
    - {name: upper, distortion: band, from: 0.92, to: 0.96}
    - {name: extreme, distortion: band, from: 0.96, to: 1}
  candidates:
    - {name: gaussian_linear, family: gaussian, correlation: *linear}
    - name: gaussian_tau
      family: gaussian
      correlation: &from_tau
        - [1, 0.0605, 0.1459, 0.0437, -0.1554]
        - [0.0605, 1, -0.0233, 0.0313, -0.2593]
        - [0.1459, -0.0233, 1, -0.1787, 0.3949]
        - [0.0437, 0.0313, -0.1787, 1, -0.1677]
        - [-0.1554, -0.2593, 0.3949, -0.1677, 1]
    - name: t_mle
      family: t
      df: 27.5747
      correlation:
        - [1, 0.6895, 0.2085, 0.5510, 0.3492]
        - [0.6895, 1, 0.2257, 0.6665, 0.4838]
        - [0.2085, 0.2257, 1, -0.3175, -0.4300]
        - [0.5510, 0.6665, -0.3175, 1, 0.8533]
        - [0.3492, 0.4838, -0.4300, 0.8533, 1]
    - {name: t_tau, family: t, df: 3.6372, correlation: *from_tau}
    - {name: gumbel_mle, family: gumbel, theta: 1.875123}
    - {name: gumbel_cvm, family: gumbel, theta: 1.000061}
    # Tables 7 and 8. R's "Tawn type 1 (par, par2)" is [par2, 1, par] here, and its type 2 is [1, par2, par].
    - name: vine_aic
      family: vine
      edges:
        - &e34 {pair: [insider, paper], family: frank, params: 3.63}
        - &e52 {pair: [portable, hacking], family: frank, params: 6.12}
        - &e51 {pair: [portable, disclosure], family: frank, params: 4.39}
        - &e53 {pair: [portable, insider], family: tawn, rotation: 180, params: [1, 0.46, 3.57]}
        - &e54 {pair: [portable, paper], given: [insider], family: tawn, params: [1, 0.37, 4.12]}
        - {pair: [disclosure, hacking], given: [portable], family: tawn, rotation: 180, params: [1, 0.41, 1.78]}
        - {pair: [insider, disclosure], given: [portable], family: bb8, rotation: 180, params: [6, 0.17]}
        - {pair: [disclosure, paper], given: [portable, insider], family: tawn, params: [0.39, 1, 3.61]}
        - {pair: [insider, hacking], given: [disclosure, portable], family: joe, params: 1.11}
        - pair: [hacking, paper]
          given: [disclosure, portable, insider]
          family: tawn
          rotation: 180
          params: [1, 0.31, 1.6]
    - name: vine_bic
      family: vine
      edges:
        - *e34
        - *e52
        - *e51
        - *e53
        - *e54
        - {pair: [disclosure, hacking], given: [portable], family: joe, rotation: 180, params: 1.55}
        - {pair: [insider, disclosure], given: [portable], family: independence}
        - {pair: [disclosure, paper], given: [portable, insider], family: tawn, params: [0.39, 1, 3.49]}
        - {pair: [insider, hacking], given: [disclosure, portable], family: independence}
        - {pair: [hacking, paper], given: [disclosure, portable, insider], family: clayton, params: 0.52}
solver:
  sa: {step_exponent: 0.7}
  reduce: {keep: 3}
