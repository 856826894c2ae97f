version: 1.0.5 on R 4.3.3
setup: |
  # The package stops its search for a root at about 1e-4.
  uniroot <- function(...) stats::uniroot(..., tol = 1e-13)
  environment(speffSurv) <- list2env(list(uniroot = uniroot), parent = asNamespace("speff2trial"))
  # It drops a row with a gap in any column, used or not.
  d[c("gappy", "after", "by")] <- NULL
  odds <- function(fit) list(estimate = fit$coef["Speff", 3], std_error = sqrt(fit$varbeta["Speff"]))
  hazards <- function(fit) list(estimate = fit$beta["Speff"], std_error = sqrt(fit$varbeta["Speff"]))
cases:
  one-covariate:
    spec:
      data: tests/against_r/two_arms.csv
      treatment: {column: arm, control: 0}
      outcome: {type: binary, column: cured, event: 1}
      covariates: [x1]
      methods: [ystd]
    r: |
      odds(speff(cured ~ x1, "dichotomous", d, trt.id = "arm"))
    values:
      estimate: [0.6162497842]
      std_error: [0.302532754]
  all-covariates:
    spec:
      data: tests/against_r/two_arms.csv
      treatment: {column: arm, control: 0}
      outcome: {type: binary, column: cured, event: 1}
      covariates: [x1, x2, x3]
      methods: [ystd]
    r: |
      odds(speff(cured ~ x1 + x2 + x3, "dichotomous", d, trt.id = "arm", optimal = "rsq"))
    values:
      estimate: [0.646432026]
      std_error: [0.2997296074]
  selected:
    spec:
      data: tests/against_r/two_arms.csv
      treatment: {column: arm, control: 0}
      outcome: {type: binary, column: cured, event: 1}
      covariates: [x1, x2, x3]
      methods: [ystd]
      options:
        ystd: {selection: cp}
    r: |
      odds(speff(cured ~ x1 + x2 + x3, "dichotomous", d, trt.id = "arm"))
    values:
      estimate: [0.6591768568]
      std_error: [0.2995034571]
  licorice:
    spec:
      data: sample_data/licorice.csv
      treatment: {column: treat, control: Sugar}
      outcome: {type: binary, column: sore_throat, event: 'yes'}
      covariates: [preOp_age, preOp_calcBMI]
      methods: [ystd]
    r: |
      d <- transform(na.omit(d), arm = as.numeric(treat != "Sugar"), y = as.numeric(sore_throat == "yes"))
      odds(speff(y ~ preOp_age + preOp_calcBMI, "dichotomous", d, trt.id = "arm", optimal = "rsq"))
    values:
      estimate: [-0.876614436]
      std_error: [0.3025421845]
  survival:
    spec:
      data: tests/against_r/two_arms.csv
      treatment: {column: arm, control: 0}
      outcome: {type: survival, column: weeks, event: died}
      covariates: [x1, x2, x3]
      methods: [ystd]
    r: |
      hazards(speffSurv(Surv(weeks, died) ~ x1 + x2 + x3, d, trt.id = "arm", fixed = TRUE))
    values:
      estimate: [0.04218889615]
      std_error: [0.1315443601]
  survival-selected:
    spec:
      data: tests/against_r/two_arms.csv
      treatment: {column: arm, control: 0}
      outcome: {type: survival, column: weeks, event: died}
      covariates: [x1, x2, x3]
      methods: [ystd]
      options:
        ystd: {selection: cp}
    r: |
      hazards(speffSurv(Surv(weeks, died) ~ x1 + x2 + x3, d, trt.id = "arm"))
    values:
      estimate: [0.06572080409]
      std_error: [0.1322443105]
