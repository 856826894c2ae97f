version: 2.0.1.1 on R 4.5.3
setup: |
  targeted <- function(y, covariates) tmle(
    y, d$arm, d[covariates], Qform = paste("Y ~ A +", paste(covariates, collapse = " + ")),
    g1W = rep(0.5, nrow(d)), family = "binomial", cvQinit = FALSE, prescreenW.g = FALSE
  )$estimates
cases:
  odds-ratio:
    spec:
      data: tests/against_r/two_arms.csv
      treatment:
        column: arm
        control: 0
        allocation: {0: 1, 1: 1}
      outcome: {type: binary, column: cured, event: 1}
      covariates: [x1, x2, x3]
      methods: [tmle]
    r: |
      with(targeted(d$cured, c("x1", "x2", "x3"))$OR, list(estimate = log.psi, std_error = sqrt(var.log.psi)))
    values:
      estimate: [0.6591784224]
      std_error: [0.2981556251]
  risk-ratio:
    spec:
      data: tests/against_r/two_arms.csv
      treatment:
        column: arm
        control: 0
        allocation: {0: 1, 1: 1}
      outcome: {type: binary, column: cured, event: 1}
      covariates: [x1, x2, x3]
      methods: [tmle]
      effect: risk_ratio
    r: |
      with(targeted(d$cured, c("x1", "x2", "x3"))$RR, list(estimate = log.psi, std_error = sqrt(var.log.psi)))
    values:
      estimate: [0.3287856641]
      std_error: [0.1502466797]
  licorice:
    spec:
      data: sample_data/licorice.csv
      treatment:
        column: treat
        control: Sugar
        allocation: {Sugar: 1, Licorice: 1}
      outcome: {type: binary, column: sore_throat, event: 'yes'}
      covariates: [preOp_age, preOp_gender]
      methods: [tmle]
      effect: risk_difference
    r: |
      d <- transform(na.omit(d), arm = as.numeric(treat != "Sugar"), y = as.numeric(sore_throat == "yes"))
      with(targeted(d$y, c("preOp_age", "preOp_gender"))$ATE, list(estimate = psi, std_error = sqrt(var.psi)))
    values:
      estimate: [-0.1645354612]
      std_error: [0.05614200854]
