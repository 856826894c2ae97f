# Each tail's error with few events: `augmented` with its score interval, and with its robust one.
title: Each tail with few events
edition: 3
trials: 4000
rho: 0.6
covariates: 3
methods: [{method: augmented, interval: [robust, score]}]
outcome: binary
analysed_effect: [risk_difference, risk_ratio]
grid:
  - {n: 300, control_risk: 0.05, ratio: 2}
  - {n: 400, control_risk: 0.04, ratio: 3}
  - {n: 200, control_risk: 0.95, effect: -0.5}
  - {n: 600, control_risk: 0.04, effect: -1.2}
  - outcome: survival
    n: 300
    ratio: 2
    censoring: administrative
    event_probability: 0.07
    effect: [0, -0.7]
    analysed_effect: hazard_ratio
