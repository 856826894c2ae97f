version: 0.2.2 on R 4.3.3
setup: |
  library(survival)
  d[c("arm", "stratum")] <- lapply(d[c("arm", "stratum")], factor)
  # The package stops its search for a root at 0.027.
  invisible(suppressMessages(trace(stats::uniroot, quote(tol <- 1e-13), print = FALSE)))
  effects <- function(fit) list(estimate = fit$contrast$estimate, std_error = sqrt(diag(fit$contrast$variance)))
  ratio <- function(fit) list(estimate = fit$estimate, std_error = fit$se, p_value = fit$p_value)
cases:
  odds-ratio:
    spec:
      data: tests/against_r/two_arms.csv
      treatment: {column: arm, control: 0}
      outcome: {type: binary, column: cured, event: 1}
      covariates: [x1, x2, x3]
      methods: [standardisation]
    r: |
      effects(robin_glm(cured ~ arm + x1 + x2 + x3, d, arm ~ sr(1), "log_odds_ratio", family = binomial()))
    values:
      estimate: [0.659178427]
      std_error: [0.3014944236]
  odds-ratio-in-blocks:
    spec:
      data: tests/against_r/two_arms.csv
      treatment:
        column: arm
        control: 0
        strata: [stratum]
        design: permuted_blocks
      outcome: {type: binary, column: cured, event: 1}
      covariates: [x1, x2, x3]
      methods: [standardisation]
    r: |
      effects(robin_glm(cured ~ arm + x1 + x2 + x3, d, arm ~ pb(stratum), "log_odds_ratio", family = binomial()))
    values:
      estimate: [0.659178427]
      std_error: [0.2945262218]
  risk-difference-with-strata:
    spec:
      data: tests/against_r/two_arms.csv
      treatment:
        column: arm
        control: 0
        strata: [stratum]
        design: permuted_blocks
      outcome: {type: binary, column: cured, event: 1}
      covariates:
      - x1
      - {column: stratum, type: nominal}
      methods: [standardisation]
      effect: risk_difference
    r: |
      effects(robin_glm(cured ~ arm + x1 + stratum, d, arm ~ pb(stratum), family = binomial()))
    values:
      estimate: [0.1702519687]
      std_error: [0.07285301156]
  risk-ratio:
    spec:
      data: tests/against_r/two_arms.csv
      treatment: {column: arm, control: 0}
      outcome: {type: binary, column: cured, event: 1}
      covariates: [x1]
      methods: [standardisation]
      effect: risk_ratio
    r: |
      effects(robin_glm(cured ~ arm + x1, d, arm ~ sr(1), "log_risk_ratio", family = binomial()))
    values:
      estimate: [0.307524377]
      std_error: [0.1553009203]
  mean-difference:
    spec:
      data: tests/against_r/two_arms.csv
      treatment: {column: arm, control: 0}
      outcome: {type: continuous, column: score}
      covariates: [x1, x2, x3]
      methods: [standardisation]
    r: |
      effects(robin_lm(score ~ arm + x1 + x2 + x3, d, arm ~ sr(1)))
    values:
      estimate: [0.1966467577]
      std_error: [0.06417389711]
  log-rank:
    spec:
      data: tests/against_r/two_arms.csv
      treatment: {column: arm, control: 0}
      outcome: {type: survival, column: weeks, event: died}
      covariates: [x1, x2, x3]
      methods: [lrcl]
    r: |
      ratio(robin_surv(Surv(weeks, died) ~ x1 + x2 + x3, d, arm ~ sr(1)))
    values:
      estimate: [0.03675044114]
      std_error: [0.1458449625]
      p_value: [0.8145622636]
  log-rank-in-strata:
    spec:
      data: tests/against_r/two_arms.csv
      treatment:
        column: arm
        control: 0
        strata: [stratum]
      outcome: {type: survival, column: weeks, event: died}
      covariates: [x1, x2, x3]
      methods: [lrcl]
      options:
        lrcl: {stratified: true}
    r: |
      ratio(robin_surv(Surv(weeks, died) ~ x1 + x2 + x3 + strata(stratum), d, arm ~ pb(stratum)))
    values:
      estimate: [0.0937467336]
      std_error: [0.1460844991]
      p_value: [0.5090507063]
