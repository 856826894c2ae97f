# yaml-language-server: $schema=nami.schema.json
# A crossover for bioequivalence, on the log scale. The data are simulated.
edition: 3
title: Bioequivalence of two formulations (simulated)
data: ../sample_data/crossover.csv
id: subject
treatment: {column: formulation, control: Reference, period: period}
outcome: {type: continuous, column: auc, label: AUC, unit: ng·h/mL}
effect: geometric_mean_ratio
methods: [mixed, unadjusted]
primary: mixed
inference: {level: 0.90}
equivalence: {lower: 0.8, upper: 1.25, scale: ratio}
