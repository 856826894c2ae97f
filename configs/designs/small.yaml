# A first look, in about half a minute: nami simulate configs/designs/small.yaml
title: Adjusting for one covariate
trials: 200
effect: [0, 0.5]
rho: 0.6
methods: [mi, nami]
grid:
  - {outcome: continuous, n: 82}
  - {outcome: binary, n: 322}
  - {outcome: survival, n: 262, censoring: heavy}
