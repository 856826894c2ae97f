"""The regressions and tests that protocols name."""
