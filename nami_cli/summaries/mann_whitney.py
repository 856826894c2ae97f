"""The probabilistic index of two arms, with ties counted as half."""

import numpy as np

from nami_cli.arrays import with_ties
from nami_cli.linearised import Linearised
from nami_cli.trial import Trial


def mann_whitney(pair: Trial) -> Linearised:
    """A patient's placement is the share of the other arm that they beat, or lose to if control."""
    _, rank = np.unique(with_ties(pair.outcome.lower), return_inverse=True)
    counts = np.array([np.bincount(rank, pair.weights * (pair.arm == arm)) for arm in (0, 1)])
    sizes = counts.sum(axis=1)
    below = (np.cumsum(counts, axis=1) - counts / 2) / sizes[:, None]
    index = float(counts[1] @ below[0] / sizes[1])
    placements = np.where(pair.arm == 1, below[0, rank], 1 - below[1, rank])
    return Linearised.scalar(index, (placements - index) * sizes.sum() / sizes[pair.arm])
