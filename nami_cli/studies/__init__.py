"""Sample size, simulation and batches: work that spans many analyses."""
