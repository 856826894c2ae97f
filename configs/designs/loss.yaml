# Loss that depends on what was seen, analysed without a model and by `augmented`.
title: Loss at random
edition: 3
trials: 2000
n: 200
rho: 0.6
covariates: 3
methods: [unadjusted, augmented]
grid:
  # Three in ten leave, the likelier after a low value if they are treated.
  - {outcome: continuous, visits: 4, dropout: 0.3, effect: 0.4}
  - {outcome: binary, visits: 4, dropout: 0.3, effect: 0.7}
  - {outcome: ordinal, visits: 4, dropout: 0.3, effect: 0.7}
  # Censoring is tied to the first covariate.
  - {outcome: survival, n: 262, effect: -0.5, censoring: [heavy, heavy_independent]}
