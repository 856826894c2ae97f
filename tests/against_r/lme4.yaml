version: 2.0-6 on R 4.5.3
setup: |
  d <- transform(d, arm = factor(arm), group = factor(group), period = factor(period))
  effects_of <- function(formula) {
    fit <- glmer(formula, d, binomial, nAGQ = 25, control = glmerControl(
      optimizer = "bobyqa", optCtrl = list(rhoend = 1e-10), tolPwrss = 1e-12))
    found <- coef(summary(fit))
    found <- found[grep("^(arm|group)", rownames(found)), , drop = FALSE]
    list(estimate = found[, 1], std_error = found[, 2], p_value = found[, 4],
         cluster_variance = VarCorr(fit)$ward[1])
  }
cases:
  parallel:
    spec:
      data: tests/against_r/wards.csv
      treatment: {column: group, control: 0, cluster: ward}
      outcome: {type: binary, column: cured, event: 1}
      covariates:
      - age
      - {column: site, type: nominal}
      methods: [mixed]
    r: |
      effects_of(cured ~ group + scale(age) + site + (1 | ward))
    values:
      estimate: [-0.5576031334, -0.2361438805]
      std_error: [0.3809790787, 0.3707342145]
      p_value: [0.143301727, 0.5241491151]
      cluster_variance: [0.1265239867]
  stepped-wedge:
    spec:
      data: tests/against_r/wards.csv
      treatment: {column: arm, control: 0, cluster: ward, period: period}
      outcome: {type: binary, column: cured, event: 1}
      covariates:
      - age
      - {column: site, type: nominal}
      methods: [mixed]
    r: |
      effects_of(cured ~ arm + period + scale(age) + site + (1 | ward))
    values:
      estimate: [0.6921939819]
      std_error: [0.4236745616]
      p_value: [0.1023035874]
      cluster_variance: [0.2787364505]
