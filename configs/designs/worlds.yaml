# Five worlds in which nami's model is wrong. The truth is the unadjusted estimator's limit.
title: Coverage when the model is wrong
generator: [unequal_spread, unequal_slopes, unequal_ordinal, risk_step, unequal_hazards]
edition: 3
trials: 2000
analysed_effect: [cohens_d, odds_ratio, hazard_ratio]
inference: {randomisation: false}
methods:
  - unadjusted
  - augmented
  - {method: mi, interval: robust}
  - {method: nami, interval: [calibrated, robust]}
