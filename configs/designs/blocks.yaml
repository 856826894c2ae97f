# Permuted blocks within prognostic strata that are not among the covariates.
title: Credit for stratified blocks
edition: 3
trials: 2000
analysed_effect: [cohens_d, odds_ratio, hazard_ratio]
n: 200
effect: 0.4
rho: 0.4
allocation: permuted_blocks
strata: 4
strata_rho: 0.7
inference: {interval: robust, randomisation: false}
methods: [unadjusted, {method: augmented, interval: score}, mi, nami]
grid:
  - {outcome: [continuous, binary, ordinal, survival]}
  - {outcome: continuous, ratio: 2, block_size: 6}
  - {outcome: continuous, strata: 20}
  - {outcome: continuous, missing_outcome: 0.3}
