version: 2.0.4 on R 4.5.3
cases:
  ancova:
    spec:
      data: tests/against_r/wards.csv
      treatment:
        column: arm
        control: 0
        cluster: []
      outcome: {type: continuous, column: y}
      covariates:
      - age
      - {column: site, type: nominal}
      - cured
      methods: [ancova]
      options: {adjusted_means: equal}
    r: |
      means <- summary(emmeans(lm(y ~ factor(arm) + age + site + factor(cured), d), "arm"))
      list(mean = means$emmean, mean_std_error = means$SE)
    values:
      mean: [0.9118632393, 1.585171968]
      mean_std_error: [0.117919272, 0.1099405985]
