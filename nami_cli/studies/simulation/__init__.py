"""Simulated trials: design, then cells, then one checkpoint row a fit, then a summary."""
