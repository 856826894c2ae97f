# `augmented` and NAMI's robust interval, on the first 2,000 trials of the cells of levels.yaml.
title: Size and power of the robust analyses
edition: 3
trials: 2000
analysed_effect: [cohens_d, odds_ratio, hazard_ratio]
rho: [0, 0.9]
covariates: [1, 15]
inference: {interval: robust, randomisation: false}
methods: [&augmented {method: augmented, interval: score}, nami]
grid:
  # Size
  - {outcome: continuous, n: 82}
  - {outcome: binary, n: 322}
  - {outcome: survival, n: 262, censoring: heavy}
  - {generator: m1, n: 262, covariates: 1}
  - {generator: m2, n: 322, covariates: 1}
  # Power
  - &power
    outcome: continuous
    n: 82
    effect: 0.5
    rho: [0.6, 0.9]
    covariates: 1
    methods: [unadjusted, *augmented, {method: nami, interval: [calibrated, robust]}]
  - {<<: *power, outcome: binary, n: 322}
  - <<: *power
    outcome: survival
    n: 262
    effect: -0.5
    censoring: [heavy, heavy_independent]
    methods: [unadjusted, *augmented, lrcl, {method: nami, interval: [calibrated, robust]}]
