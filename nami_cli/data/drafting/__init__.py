"""The draft of a spec that `nami init` writes from a data file."""
