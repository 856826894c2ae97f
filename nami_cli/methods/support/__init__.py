"""What the comparators share. Weights are counts of identical patients throughout."""
