# One NAMI analysis in tram, for speed.py: Rscript tram_fit.R MODEL.json DATA.csv
# Prints JSON: the seconds that the margins, the joint fit and its covariance took, and the results.
suppressPackageStartupMessages({
  library(tram)
  library(survival)
})
arguments <- commandArgs(trailingOnly = TRUE)
model <- jsonlite::read_json(arguments[1])
cells <- read.csv(arguments[2])

trial <- data.frame(arm = factor(cells$arm))
for (variable in model$variables) {
  lower <- cells[[paste0(variable$name, "_lower")]]
  upper <- cells[[paste0(variable$name, "_upper")]]
  trial[[variable$name]] <- if (is.null(variable$basis)) {
    factor(lower, ordered = length(unique(na.omit(lower))) > 2)
  } else if (all(lower == upper, na.rm = TRUE)) {
    lower
  } else if (all(lower == upper | upper == Inf, na.rm = TRUE)) {
    Surv(lower, is.finite(upper))
  } else {
    Surv(ifelse(is.finite(lower), lower, NA), ifelse(is.finite(upper), upper, NA), type = "interval2")
  }
}

fit_margin <- function(variable, shift) {
  settings <- list(reformulate(shift, variable$name), data = trial, na.action = na.pass)
  if (is.null(variable$basis)) {
    method <- if (variable$link == "logit") "logistic" else variable$link
    return(do.call(Polr, c(settings, method = method)))
  }
  in_logs <- variable$scale == "log"
  if (variable$basis == "linear" && variable$link == "probit" && !in_logs) return(do.call(Lm, settings))
  order <- if (variable$basis == "linear") 1 else variable$order
  family <- list(probit = BoxCox, logit = Colr, cloglog = Coxph, loglog = Lehmann)[[variable$link]]
  do.call(family, c(settings, list(order = order, log_first = in_logs, support = unlist(variable$support))))
}

started <- proc.time()[["elapsed"]]
count <- length(model$variables)
margins <- Map(fit_margin, model$variables, c(rep("1", count - 1), "arm"))
joint <- do.call(Mmlt, c(margins, list(
  formula = ~1, data = trial, optim = mltoptim(hessian = TRUE),
  args = list(seed = 1, type = "ghalton", M = model$points)
)))
covariance <- vcov(joint)
seconds <- proc.time()[["elapsed"]] - started

effects <- grep("\\.arm[0-9]+$", names(coef(joint)))
cat(jsonlite::toJSON(digits = NA, list(
  seconds = seconds,
  estimates = unname(coef(joint)[effects]),
  std_errors = unname(sqrt(diag(covariance))[effects]),
  version = paste0("tram ", packageVersion("tram"), " on R ", getRversion())
)))
