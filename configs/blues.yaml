# yaml-language-server: $schema=nami.schema.json
# Four visits, with half the patients gone by the last. Earlier visits say who left.
title: Beat the Blues, depression at 8 months
data: ../sample_data/blues.csv
treatment: {column: treatment, control: TAU, labels: {TAU: Usual care, BtheB: Beat the Blues}}
outcome:
  type: continuous
  visits: {columns: [bdi.2m, bdi.4m, bdi.6m, bdi.8m]}   # The last is the primary visit.
  label: Beck Depression Inventory
  unit: points
covariates: [bdi.pre, drug, length]
effect: mean_difference
methods: [nami, mmrm, ancova]   # ANCOVA sees only those who stayed.
inference: {interval: robust}
dropout: {assume: [jump_to_reference], delta: [3]}
