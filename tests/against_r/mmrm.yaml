version: 0.3.18 on R 4.5.3
setup: |
  contrasts_of <- function(formula, visits, ...) {
    long <- reshape(d, visits, "y", "visit", direction = "long")
    long <- transform(long, visit = factor(visit), id = factor(id))
    fit <- mmrm(formula, long, optimizer = "BFGS", optimizer_control = list(reltol = 1e-15, maxit = 1000), ...)
    means <- suppressMessages(emmeans::emmeans(fit, ~ arm | visit))
    found <- summary(emmeans::contrast(means, "trt.vs.ctrl"), adjust = "none")
    with(found, list(estimate = estimate, std_error = SE, df = df, p_value = p.value))
  }
cases:
  blues-satterthwaite:
    spec:
      data: sample_data/blues.csv
      treatment: {column: treatment, control: TAU}
      outcome:
        type: continuous
        visits:
          columns: [bdi.2m, bdi.4m, bdi.6m, bdi.8m]
      covariates: [bdi.pre, drug, length]
      methods: [mmrm]
      effect: mean_difference
      options:
        mmrm: {df: satterthwaite}
    r: |
      d$arm <- relevel(d$treatment, "TAU")
      contrasts_of(y ~ visit * (arm + bdi.pre + drug + length) + us(visit | id),
                   c("bdi.2m", "bdi.4m", "bdi.6m", "bdi.8m"))
    values:
      estimate: [-2.986126347, -2.436503274, -1.500360393, -1.455898181]
      std_error: [1.798610388, 2.224233689, 2.319410469, 2.193916423]
      df: [91.99999904, 80.59468831, 66.89368618, 59.23733992]
      p_value: [0.1002708402, 0.2765888917, 0.5199286845, 0.5095164105]
  three-arms-satterthwaite:
    spec:
      data: tests/against_r/three_arms.csv
      treatment: {column: arm, control: 0}
      outcome:
        type: continuous
        visits:
          columns: [v1, v2, v3]
      covariates:
      - base
      - {column: site, type: nominal}
      methods: [mmrm]
      effect: mean_difference
      options:
        mmrm: {df: satterthwaite}
    r: |
      d$arm <- factor(d$arm)
      contrasts_of(y ~ visit * (arm + base) + site + us(visit | id),
                   c("v1", "v2", "v3"))
    values:
      estimate: [0.05913244552, 0.3257498219, -0.3803446272, 1.367214839, 1.342415499, 3.033122152]
      std_error: [0.3234174868, 0.32916613, 0.4949088252, 0.5062591077, 0.6139412549, 0.6206484113]
      df: [81.65885803, 81.29869364, 76.49880363, 77.64190586, 73.40778133, 73.65261876]
      p_value: [0.8553796711, 0.325295499, 0.4445476278, 0.008493034428, 0.03196270436, 5.811682018e-06]
  blues-kenward-roger:
    spec:
      data: sample_data/blues.csv
      treatment: {column: treatment, control: TAU}
      outcome:
        type: continuous
        visits:
          columns: [bdi.2m, bdi.4m, bdi.6m, bdi.8m]
      covariates: [bdi.pre, drug, length]
      methods: [mmrm]
      effect: mean_difference
      options:
        mmrm: {df: kenward_roger}
    r: |
      d$arm <- relevel(d$treatment, "TAU")
      contrasts_of(y ~ visit * (arm + bdi.pre + drug + length) + us(visit | id),
                   c("bdi.2m", "bdi.4m", "bdi.6m", "bdi.8m"), method = "Kenward-Roger", vcov = "Kenward-Roger-Linear")
    values:
      estimate: [-2.986126347, -2.436503274, -1.500360393, -1.455898181]
      std_error: [1.798610388, 2.229359949, 2.335526041, 2.219712687]
      df: [91.99999904, 80.59468831, 66.89368618, 59.23733992]
      p_value: [0.1002708402, 0.2776867267, 0.5228040456, 0.5144313199]
  three-arms-kenward-roger:
    spec:
      data: tests/against_r/three_arms.csv
      treatment: {column: arm, control: 0}
      outcome:
        type: continuous
        visits:
          columns: [v1, v2, v3]
      covariates:
      - base
      - {column: site, type: nominal}
      methods: [mmrm]
      effect: mean_difference
      options:
        mmrm: {df: kenward_roger}
    r: |
      d$arm <- factor(d$arm)
      contrasts_of(y ~ visit * (arm + base) + site + us(visit | id),
                   c("v1", "v2", "v3"), method = "Kenward-Roger", vcov = "Kenward-Roger-Linear")
    values:
      estimate: [0.05913244552, 0.3257498219, -0.3803446272, 1.367214839, 1.342415499, 3.033122152]
      std_error: [0.3238218317, 0.3296681586, 0.4960545628, 0.5075295161, 0.6160239044, 0.622503119]
      df: [81.65885803, 81.29869364, 76.49880363, 77.64190586, 73.40778133, 73.65261876]
      p_value: [0.85555823, 0.3260284185, 0.4455962001, 0.00865187558, 0.03252907869, 6.144834672e-06]
