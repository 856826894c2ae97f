# yaml-language-server: $schema=nami.schema.json
# Survival, as Dandl and Hothorn analyse it in "Nonparanormal Adjusted Marginal Inference".
# Data: Partridge and Farquhar, from the R package Stat2Data (GPL-3).
title: Sexual activity and the lifespan of male fruit flies
data: ../sample_data/fruitflies.csv

treatment:
  column: Treatment
  control: 8 pregnant   # Males kept with eight pregnant females, who do not mate.
  arms: [8 virgin]      # Without this line, all four other groups are compared with control.

outcome:
  type: survival
  column: Longevity     # Days. Every fly was seen to die, so there is no `event` column.
  scale: identity       # As in the paper; the default is log time.

covariates:
  - {column: Thorax, type: continuous}   # Length in mm. Larger flies live longer.
