version: 3.8-12 on R 4.5.3
setup: |
  effects <- function(fit) list(estimate = coef(fit)["arm"], std_error = sqrt(vcov(fit)["arm", "arm"]))
cases:
  cox-efron:
    spec:
      data: tests/against_r/two_arms.csv
      treatment: {column: arm, control: 0}
      outcome: {type: survival, column: weeks, event: died}
      covariates: [x1, x2, x3]
      methods: [cox]
    r: |
      effects(coxph(Surv(weeks, died) ~ arm + x1 + x2 + x3, d))
    values:
      estimate: [0.01798392813]
      std_error: [0.1783423949]
  cox-breslow:
    spec:
      data: tests/against_r/two_arms.csv
      treatment: {column: arm, control: 0}
      outcome: {type: survival, column: weeks, event: died}
      covariates:
      - x1
      - {column: stratum, type: nominal}
      methods: [cox]
      options: {ties: breslow}
    r: |
      effects(coxph(Surv(weeks, died) ~ arm + x1 + factor(stratum), d, ties = "breslow"))
    values:
      estimate: [0.1917361037]
      std_error: [0.1824201513]
  unadjusted-hazard-ratio:
    spec:
      data: tests/against_r/two_arms.csv
      treatment: {column: arm, control: 0}
      outcome: {type: survival, column: weeks, event: died}
      methods: [unadjusted]
    r: |
      list(estimate = coef(coxph(Surv(weeks, died) ~ arm, d)))
    values:
      estimate: [-0.1607701313]
  survival-difference:
    spec:
      data: tests/against_r/two_arms.csv
      treatment: {column: arm, control: 0}
      outcome: {type: survival, column: weeks, event: died}
      methods: [unadjusted]
      effect: {name: survival_difference, at: 20}
    r: |
      list(estimate = diff(summary(survfit(Surv(weeks, died) ~ arm, d), times = 20)$surv))
    values:
      estimate: [0.03631841164]
  restricted-mean:
    spec:
      data: tests/against_r/two_arms.csv
      treatment: {column: arm, control: 0}
      outcome: {type: survival, column: weeks, event: died}
      methods: [unadjusted]
      effect: {name: restricted_mean_difference, at: 30}
    r: |
      list(estimate = diff(summary(survfit(Surv(weeks, died) ~ arm, d), rmean = 30)$table[, "rmean"]))
    values:
      estimate: [1.379582715]
  log-rank:
    spec:
      data: tests/against_r/two_arms.csv
      treatment: {column: arm, control: 0}
      outcome: {type: survival, column: weeks, event: died}
      methods: [lrcl]
    r: |
      list(p_value = survdiff(Surv(weeks, died) ~ arm, d)$pvalue)
    values:
      p_value: [0.3559404967]
  weibull-in-intervals:
    spec:
      data: tests/against_r/two_arms.csv
      treatment: {column: arm, control: 0}
      outcome: {type: survival, lower: after, upper: by, basis: linear}
      methods: [mi]
    r: |
      fit <- survreg(Surv(after, by, type = "interval2") ~ arm, d)
      slopes <- c(0, -1, coef(fit)[["arm"]]) / fit$scale
      list(estimate = -slopes[3], std_error = sqrt(slopes %*% vcov(fit) %*% slopes), loglik = logLik(fit))
    values:
      estimate: [-0.1411788028]
      std_error: [0.17270279]
      loglik: [-288.0181635]
  log-rank-test:
    spec:
      data: tests/against_r/two_arms.csv
      treatment: {column: arm, control: 0}
      outcome: {type: survival, column: weeks, event: died}
      methods: [log_rank]
    r: |
      f <- Surv(weeks, died) ~ arm
      c(effects(coxph(f, d)), p_value = survdiff(f, d)$pvalue)
    values:
      estimate: [-0.1607701313]
      std_error: [0.1727848523]
      p_value: [0.3559404967]
  stratified-log-rank:
    spec:
      data: tests/against_r/two_arms.csv
      treatment:
        column: arm
        control: 0
        strata: [stratum]
      outcome: {type: survival, column: weeks, event: died}
      methods: [log_rank]
      options: {ties: breslow}
    r: |
      f <- Surv(weeks, died) ~ arm + strata(stratum)
      c(effects(coxph(f, d, ties = "breslow")), p_value = survdiff(f, d)$pvalue)
    values:
      estimate: [-0.1102827558]
      std_error: [0.1760099466]
      p_value: [0.5196834257]
  stratified-cox:
    spec:
      data: tests/against_r/two_arms.csv
      treatment:
        column: arm
        control: 0
        strata: [stratum]
      outcome: {type: survival, column: weeks, event: died}
      methods: [cox]
      covariates:
      - x1
      - {column: stratum, type: nominal}
      options:
        cox: {stratified: true}
    r: |
      effects(coxph(Surv(weeks, died) ~ arm + x1 + strata(stratum), d))
    values:
      estimate: [0.1463102868]
      std_error: [0.1850512183]
  log-rank-overall:
    spec:
      data: tests/against_r/two_arms.csv
      treatment: {column: stratum, control: 0}
      outcome: {type: survival, column: weeks, event: died}
      methods: [log_rank]
    r: |
      test <- survdiff(Surv(weeks, died) ~ stratum, d)
      list(overall_statistic = test$chisq, overall_p_value = test$pvalue)
    values:
      overall_statistic: [13.43705087]
      overall_p_value: [0.001208318645]
  log-rank-overall-stratified:
    spec:
      data: tests/against_r/two_arms.csv
      treatment:
        column: stratum
        control: 0
        strata: [flag]
      outcome: {type: survival, column: weeks, event: died}
      methods: [log_rank]
    r: |
      test <- survdiff(Surv(weeks, died) ~ stratum + strata(flag), d)
      list(overall_statistic = test$chisq, overall_p_value = test$pvalue)
    values:
      overall_statistic: [14.33653265]
      overall_p_value: [0.0007706576432]
