version: 4.5.3 on R 4.5.3
setup: |
  with_limits <- function(test, scale) list(
    estimate = scale(test$estimate), conf_low = scale(test$conf.int[1]),
    conf_high = scale(test$conf.int[2]), p_value = test$p.value)
  on_log_scale <- function(test) with_limits(test, log)
cases:
  mantel-haenszel:
    spec:
      data: tests/against_r/two_arms.csv
      treatment:
        column: arm
        control: 0
        strata: [stratum]
      outcome: {type: binary, column: cured, event: 1}
      methods: [mantel_haenszel]
    r: |
      on_log_scale(mantelhaen.test(d$arm, d$cured, d$stratum, correct = FALSE))
    values:
      estimate: [0.5035952212]
      conf_low: [-0.1453065298]
      conf_high: [1.152496972]
      p_value: [0.1303699722]
  fisher:
    spec:
      data: tests/against_r/two_arms.csv
      treatment: {column: arm, control: 0}
      outcome: {type: binary, column: cured, event: 1}
      methods: [fisher]
    r: |
      on_log_scale(fisher.test(d$arm, d$cured))
    values:
      estimate: [0.3972327574]
      conf_low: [-0.2707714746]
      conf_high: [1.071518468]
      p_value: [0.2673840244]
  wilcoxon:
    spec:
      data: tests/against_r/two_arms.csv
      treatment: {column: arm, control: 0}
      outcome: {type: continuous, column: weeks}
      methods: [wilcoxon]
    r: |
      test <- wilcox.test(weeks ~ I(arm == 0), d, exact = FALSE, correct = FALSE, conf.int = TRUE, tol.root = 1e-10)
      with_limits(test, identity)
    values:
      estimate: [1]
      conf_low: [-2]
      conf_high: [4]
      p_value: [0.4282788408]
  wilcoxon-ordinal:
    spec:
      data: tests/against_r/two_arms.csv
      treatment: {column: arm, control: 0}
      outcome: {type: ordinal, column: grade}
      methods: [wilcoxon]
    r: |
      test <- wilcox.test(grade ~ I(arm == 0), d, exact = FALSE, correct = FALSE)
      list(estimate = test$statistic / prod(table(d$arm)), p_value = test$p.value)
    values:
      estimate: [0.4583529412]
      p_value: [0.3479498349]
  pearson:
    spec:
      data: tests/against_r/two_arms.csv
      treatment: {column: arm, control: 0}
      outcome: {type: binary, column: cured, event: 1}
      methods: [chi_squared]
    r: |
      list(p_value = chisq.test(d$arm, d$cured, correct = FALSE)$p.value)
    values:
      p_value: [0.2085416521]
  pearson-levels:
    spec:
      data: tests/against_r/two_arms.csv
      treatment: {column: arm, control: 0}
      outcome: {type: ordinal, column: grade}
      methods: [chi_squared]
    r: |
      list(p_value = chisq.test(d$arm, d$grade)$p.value)
    values:
      p_value: [0.80528844]
  pearson-overall:
    spec:
      data: tests/against_r/two_arms.csv
      treatment: {column: stratum, control: 0}
      outcome: {type: ordinal, column: grade}
      methods: [chi_squared]
    r: |
      test <- chisq.test(d$stratum, d$grade)
      list(overall_statistic = test$statistic, overall_df = test$parameter,
           overall_p_value = test$p.value)
    values:
      overall_statistic: [6.600982234]
      overall_df: [6]
      overall_p_value: [0.3593278454]
  fisher-overall:
    spec:
      data: tests/against_r/two_arms.csv
      treatment: {column: stratum, control: 0}
      outcome: {type: binary, column: cured, event: 1}
      methods: [fisher]
    r: |
      list(overall_p_value = fisher.test(d$stratum, d$cured)$p.value)
    values:
      overall_p_value: [0.01497058188]
  mantel-haenszel-overall:
    spec:
      data: tests/against_r/two_arms.csv
      treatment:
        column: stratum
        control: 0
        strata: [flag]
      outcome: {type: binary, column: cured, event: 1}
      methods: [mantel_haenszel]
    r: |
      test <- mantelhaen.test(d$stratum, d$cured, d$flag)
      list(overall_statistic = test$statistic, overall_df = test$parameter,
           overall_p_value = test$p.value)
    values:
      overall_statistic: [8.158100402]
      overall_df: [2]
      overall_p_value: [0.01692353198]
  kruskal-wallis:
    spec:
      data: tests/against_r/two_arms.csv
      treatment: {column: stratum, control: 0}
      outcome: {type: continuous, column: weeks}
      methods: [wilcoxon]
    r: |
      test <- kruskal.test(d$weeks, d$stratum)
      list(overall_statistic = test$statistic, overall_df = test$parameter,
           overall_p_value = test$p.value)
    values:
      overall_statistic: [17.57094944]
      overall_df: [2]
      overall_p_value: [0.0001529384936]
  row-mean-scores:
    spec:
      data: tests/against_r/two_arms.csv
      treatment:
        column: arm
        control: 0
        strata: [stratum]
      outcome: {type: ordinal, column: grade}
      methods: [mantel_haenszel]
    r: |
      # Base R has no such test, so this is its definition. lm() has Mantel and Haenszel's weights.
      each <- sapply(split(d, d$stratum), function(s) c(
        sum(s$arm * (s$grade - mean(s$grade))), var(s$arm) * var(s$grade) * (nrow(s) - 1)))
      list(estimate = coef(lm(grade ~ arm + factor(stratum), d))["arm"],
           p_value = pchisq(sum(each[1, ])^2 / sum(each[2, ]), 1, lower.tail = FALSE))
    values:
      estimate: [-0.1411941896]
      p_value: [0.4363048424]
  row-mean-scores-overall:
    spec:
      data: tests/against_r/two_arms.csv
      treatment: {column: stratum, control: 0}
      outcome: {type: ordinal, column: grade}
      methods: [mantel_haenszel]
    r: |
      list(overall_statistic = (nrow(d) - 1) * summary(lm(grade ~ factor(stratum), d))$r.squared)
    values:
      overall_statistic: [3.909000651]
  geometric-mean-ratio:
    spec:
      data: tests/against_r/two_arms.csv
      treatment: {column: arm, control: 0}
      outcome: {type: continuous, column: score, baseline: weeks, change: true}
      methods: [ancova]
      effect: geometric_mean_ratio
    r: |
      fit <- lm(log(score / weeks) ~ arm + log(weeks), d)
      list(estimate = coef(fit)["arm"], conf_low = confint(fit)["arm", 1],
           conf_high = confint(fit)["arm", 2])
    values:
      estimate: [0.09154297979]
      conf_low: [-0.0430518121]
      conf_high: [0.2261377717]
  change-without-adjustment:
    spec:
      data: tests/against_r/two_arms.csv
      treatment: {column: arm, control: 0}
      outcome: {type: continuous, column: x2, baseline: x1, change: true, adjust: false}
      methods: [ancova]
    r: |
      list(p_value = t.test(x2 - x1 ~ arm, d, var.equal = TRUE)$p.value)
    values:
      p_value: [0.0254736436]
