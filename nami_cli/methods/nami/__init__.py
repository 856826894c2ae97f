"""NAMI, and the other two transformation models: MI and LTM."""
