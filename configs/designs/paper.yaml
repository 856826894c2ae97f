# The simulation study of Dandl and Hothorn, "Nonparanormal Adjusted Marginal Inference".
# A million trials: use --jobs or --scheduler, and --out so that the run can resume.
# Its last block needs the xgboost extra.
title: The NAMI paper's simulation study
trials: 10000
effect: [0, 0.5]
rho: [0, 0.3, 0.6, 0.9]
covariates: [1, 5, 15]
methods: [mi, nami, ltm, ystd, lrcl, tmle]
inference: {randomisation: false}
options: {ystd: {selection: cp}, tmle: {folds: 10}}  # The defaults of the paper's R packages.
grid:
  - {outcome: continuous, n: 82}
  - {outcome: binary, n: 322}
  # The paper's survival effect of 0.5 is a log hazard ratio of -0.5.
  - {outcome: survival, n: 262, effect: [0, -0.5], censoring: [heavy, mild]}
  - {outcome: continuous, n: 800, effect: 0, covariates: 5, methods: nami}
  # The paper leaves the sizes of M1 and M2 open; these are nami's choices.
  - {generator: m1, n: 262, covariates: 1, methods: [mi, nami, ltm, lrcl]}
  - generator: m2
    n: 322
    effect: [0, -0.5]
    covariates: 1
    methods: [mi, nami, ltm, ystd, tmle, tmle_xgb]
