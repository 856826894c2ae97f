"""`unadjusted` and `augmented`, whose estimates and variances need no model of the outcome."""
