"""The probability that a centred normal vector lies in a box, with its derivatives.

`single`, `pair`, `propagation` and `lattice` each export `probability(box, state, curvature)`.
"""
