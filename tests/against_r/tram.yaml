version: 1.4-1 on R 4.3.3
setup: |
  library(survival)
  # nami's support. Without one, tram transforms the variable first, which is another model.
  middle <- function(x) quantile(x, c(0.1, 0.9), na.rm = TRUE, names = FALSE)
  effects <- function(fit, sign = 1) {
    arms <- grep("arm", names(coef(fit)), value = TRUE)
    list(estimate = sign * coef(fit)[arms], std_error = sqrt(diag(vcov(fit)))[arms], loglik = logLik(fit))
  }
  joint <- function(..., sign = 1) {
    fit <- Mmlt(..., formula = ~ 1, data = d, optim = mltoptim(hessian = TRUE),
                args = list(seed = 1, type = "ghalton", M = 1000))
    c(effects(fit, sign), list(correlation = head(as.array(coef(fit, type = "Corr"))[...length(), , 1], -1)))
  }
cases:
  flies:
    spec:
      data: sample_data/fruitflies.csv
      treatment:
        column: Treatment
        control: 8 pregnant
        arms: [8 virgin]
      outcome: {type: survival, column: Longevity, scale: identity}
      covariates: [Thorax]
      methods: [nami]
    r: |
      d <- transform(subset(d, Treatment %in% c("8 pregnant", "8 virgin")), arm = factor(Treatment))
      d$Longevity <- as.double(d$Longevity)  # Whole numbers would count as intervals.
      joint(BoxCox(Thorax ~ 1, d, support = middle(d$Thorax)),
            Coxph(Longevity ~ arm, d, support = middle(d$Longevity)))
    values:
      estimate: [2.048252578]
      std_error: [0.3150892613]
      loglik: [-112.5247701]
      correlation: [0.8193957735]
  licorice:
    spec:
      data: sample_data/licorice.csv
      treatment: {column: treat, control: Sugar}
      outcome: {type: binary, column: sore_throat, event: 'yes'}
      covariates: [preOp_age, preOp_gender]
      methods: [nami]
    r: |
      d <- transform(d, arm = relevel(treat, "Sugar"), sex = factor(preOp_gender), age = as.double(preOp_age))
      joint(BoxCox(age ~ 1, d, support = middle(d$age)), Polr(sex ~ 1, d, method = "probit"),
            Polr(sore_throat ~ arm, d, na.action = na.pass))
    values:
      estimate: [-0.845325118]
      std_error: [0.2986007052]
      loglik: [-1240.83864]
      correlation: [0.08293540879, -0.3547176018]
  strep-tb:
    spec:
      data: sample_data/strep_tb.csv
      treatment: {column: arm, control: Control}
      outcome:
        type: ordinal
        column: radiologic_6m
        levels: [1_Death, 2_Considerable_deterioration, 3_Moderate_deterioration, 4_No_change, 5_Moderate_improvement,
          6_Considerable_improvement]
      covariates:
      - column: baseline_condition
        type: ordinal
        levels: [1_Good, 2_Fair, 3_Poor]
      - column: baseline_cavitation
        type: binary
        levels: ['no', 'yes']
      methods: [nami]
    r: |
      d <- transform(d, y = ordered(radiologic_6m), condition = ordered(baseline_condition))
      joint(Polr(condition ~ 1, d, method = "probit"), Polr(baseline_cavitation ~ 1, d, method = "probit"),
            Polr(y ~ arm, d))
    values:
      estimate: [1.87304374]
      std_error: [0.2881709454]
      loglik: [-299.1698306]
      correlation: [-0.7986284101, -0.4308836001]
  continuous:
    spec:
      data: tests/against_r/two_arms.csv
      treatment: {column: arm, control: 0}
      outcome: {type: continuous, column: score, basis: bernstein}
      covariates: [x1, x2]
      methods: [nami]
    r: |
      joint(BoxCox(x1 ~ 1, d, support = middle(d$x1)), BoxCox(x2 ~ 1, d, support = middle(d$x2)),
            BoxCox(score ~ arm, d, support = middle(d$score)))
    values:
      estimate: [0.360286487]
      std_error: [0.1225414117]
      loglik: [-480.9491434]
      correlation: [0.4970492951, -0.4627267063]
  censored-with-gaps:
    spec:
      data: tests/against_r/two_arms.csv
      treatment: {column: arm, control: 0}
      outcome: {type: survival, column: weeks, event: died}
      covariates:
      - {column: gappy, scale: log}
      methods: [nami]
    r: |
      d$y <- Surv(d$weeks, d$died)
      joint(BoxCox(gappy ~ 1, d, log_first = TRUE, support = middle(d$gappy), na.action = na.pass),
            Coxph(y ~ arm, d, log_first = TRUE, support = middle(d$weeks[d$died == 1])))
    values:
      estimate: [-0.012395737]
      std_error: [0.1621144061]
      loglik: [-602.2854396]
      correlation: [-0.4347104882]
  three-arms-missing-outcomes:
    spec:
      data: tests/against_r/three_arms.csv
      treatment: {column: arm, control: 0}
      outcome: {type: continuous, column: v3}
      covariates: [base]
      methods: [nami]
    r: |
      d$arm <- factor(d$arm)
      joint(BoxCox(base ~ 1, d, support = middle(d$base)), Lm(v3 ~ arm, d, na.action = na.pass))
    values:
      estimate: [0.4526505061, 1.40355932]
      std_error: [0.2819867381, 0.3066853405]
      loglik: [-277.1678519]
      correlation: [0.2738502441]
  interval-censored:
    spec:
      data: tests/against_r/two_arms.csv
      treatment: {column: arm, control: 0}
      outcome: {type: survival, lower: after, upper: by, basis: linear}
      covariates:
      - {column: x1, basis: linear}
      methods: [nami]
    r: |
      d$y <- Surv(d$after, d$by, type = "interval2")
      joint(Lm(x1 ~ 1, d), Survreg(y ~ arm, d), sign = -1)
    values:
      estimate: [0.03130498619]
      std_error: [0.1562907695]
      loglik: [-487.3753049]
      correlation: [-0.5003329147]
  mi-logit:
    spec:
      data: tests/against_r/two_arms.csv
      treatment: {column: arm, control: 0}
      outcome: {type: continuous, column: score, basis: bernstein, link: logit}
      methods: [mi]
    r: |
      effects(Colr(score ~ arm, d, support = middle(d$score)), sign = -1)
    values:
      estimate: [0.1636151822]
      std_error: [0.275234139]
      loglik: [-100.8778654]
  mi-loglog:
    spec:
      data: tests/against_r/two_arms.csv
      treatment: {column: arm, control: 0}
      outcome: {type: continuous, column: score, basis: bernstein, link: loglog}
      methods: [mi]
    r: |
      effects(Lehmann(score ~ arm, d, support = middle(d$score)))
    values:
      estimate: [0.1013647746]
      std_error: [0.1585667589]
      loglik: [-99.65537426]
  ltm-ordinal:
    spec:
      data: tests/against_r/two_arms.csv
      treatment: {column: arm, control: 0}
      outcome: {type: ordinal, column: grade}
      covariates: [x1, flag]
      methods: [ltm]
    r: |
      d$y <- ordered(d$grade)
      effects(Polr(y ~ arm + x1 + flag, d))
    values:
      estimate: [0.02672834685]
      std_error: [0.2936382563]
      loglik: [-205.6276745]
