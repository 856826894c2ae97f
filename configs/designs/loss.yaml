# Loss that depends on what was seen, analysed without a model and by `augmented` as in edition 2.
title: Loss at random
trials: 2000
n: 200
rho: 0.6
covariates: 3
loss: at_random
options: {augmented: {terms: flexible}}
inference: {interval: score, randomisation: false}
methods: [unadjusted, augmented]
grid:
  # Three in ten leave, the likelier after a low value if they are treated.
  - {outcome: continuous, visits: 4, dropout: 0.3, effect: 0.4, analysed_effect: mean_difference}
  - {outcome: binary, visits: 4, dropout: 0.3, effect: 0.7, analysed_effect: risk_difference}
  - {outcome: ordinal, visits: 4, dropout: 0.3, effect: 0.7}
  # Censoring is tied to the first covariate.
  - {outcome: survival, n: 262, effect: -0.5, censoring: [heavy, heavy_independent]}
