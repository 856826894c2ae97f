"""The mathematics on arrays: links, bases, margins, the copula likelihood and its solver."""
