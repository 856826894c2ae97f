# The survival cells of levels.yaml that have a prognostic covariate, but with censoring that does
# not depend on it. The NAMI paper's text calls its censoring independent; its appendix's formula,
# which is `censoring: heavy`, is so only given the covariate. At rho 0 the two are the same.
title: The paper's survival designs under independent censoring
outcome: survival
n: 262
censoring: heavy_independent
trials: 2000
methods: [mi, nami, ltm, ystd, lrcl]
inference: {randomisation: false}
options: {ystd: {selection: cp}}  # The default of the R package that the paper used.
grid:
  - {effect: [0, -0.5], rho: 0.9, covariates: [1, 15]}
  - {effect: -0.5, rho: 0.6}
