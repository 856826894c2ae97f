"""Censored times without a model for their distribution: curves, risk sets, Cox's likelihood."""
