"""Regressions on covariates as main effects. Weights are counts of identical patients."""
