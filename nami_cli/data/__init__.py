"""A file and a `Spec` to a `Trial` of typed columns. All checks of the data happen here."""
