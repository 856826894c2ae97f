"""The figures of a fit. Each takes `arms`, whose order gives every arm its colour."""
