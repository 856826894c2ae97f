# Do the tests and intervals hold their level, and do the NAMI paper's tables come out again?
# benchmarks/levels.py runs this design and judges it.
title: Size, coverage and power on the paper's designs
trials: 2000
rho: [0, 0.9]
covariates: [1, 15]
inference: {interval: wald, randomisation: false, randomisations: 1999}
options: {ystd: {selection: cp}, tmle: {folds: 10}}  # The defaults of the paper's R packages.
methods:
  - mi
  - {method: nami, interval: [wald, calibrated], randomisation: true}
  - ltm
  - ystd
  - lrcl
  - tmle
grid:
  # Size
  - {outcome: continuous, n: 82, trials: 5000}
  - {outcome: binary, n: 322, trials: 5000}
  - {outcome: survival, n: 262, censoring: heavy, trials: 5000}
  - {generator: m1, n: 262, covariates: 1, trials: 5000}
  - {generator: m2, n: 322, covariates: 1, trials: 5000}
  # Coverage and power. The paper's survival effect of 0.5 is a log hazard ratio of -0.5.
  - {outcome: continuous, n: 82, effect: 0.5}
  - {outcome: binary, n: 322, effect: 0.5}
  - {outcome: survival, n: 262, censoring: heavy, effect: -0.5}
  # Power with one moderately prognostic covariate
  - {outcome: continuous, n: 82, effect: 0.5, rho: 0.6, covariates: 1}
  - {outcome: binary, n: 322, effect: 0.5, rho: 0.6, covariates: 1}
  - {outcome: survival, n: 262, censoring: heavy, effect: -0.5, rho: 0.6, covariates: 1}
