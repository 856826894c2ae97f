"""Sample size and power, with and without covariate adjustment."""
