"""The adjusted estimators that the paper compares NAMI with."""
