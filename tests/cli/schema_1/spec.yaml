title: A simulated trial
data: trial.csv
where: {itt: Y}
treatment: {column: arm, control: Placebo, arms: [Low, High], strata: [sex]}
outcome: {type: survival, column: days, event: died, basis: linear, times: [60]}
covariates: [score, {column: sex, type: binary}]
methods: [mi, nami, ltm, lrcl]
inference: {level: 0.9, interval: wald, seed: 1}
equivalence: {upper: 1.3, scale: ratio}
