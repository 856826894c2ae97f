"""Missing outcomes: doubly robust completion in `loss`, and conditional means in `imputation`."""
