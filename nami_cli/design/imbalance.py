"""Whether baseline terms predict the arm further than the trial's own randomisation allows.

A term's score is its total over one arm, less what dealing the arms out again would give on
average. The deal is of patients or of whole clusters, within the strata, or else of patients
within each cluster. With periods, it is of the rows of each period, and a term must also tell in
most of the clusters. Each arm is set against all the others.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, stdtr

from nami_cli.arrays import Floats, Integers, Mask
from nami_cli.design.units import group_totals
from nami_cli.trial import Patients

_FALSE_ALARMS = 5e-5  # For the single terms together, and again for the joint test.
_BETWEEN_CLUSTERS = 0.01
_MOST_JOINT = 200
_FEWEST_EFFECTIVE = 5.0  # Units of the smaller side behind a term of the joint test.
_NAMED_Z = 2.0  # Where only the joint test rejects, the terms beyond this are named.
_TILTS = np.geomspace(1 / 16, 8, 22)  # As multiples of the tilt that suits a normal score.


class _Deal(NamedTuple):
    """The randomised units. Each row of `terms` is centred within its `block`."""

    terms: Floats
    arm: Integers
    weights: Floats
    block: Integers
    cluster: Integers | None = None  # Where the arms vary within clusters.
    between: float = _BETWEEN_CLUSTERS  # The level at which those must agree.


def predicting_terms(
    patients: Patients, terms: Floats, *, within_clusters: bool, level: float = _FALSE_ALARMS
) -> Integers:
    """Return the columns of `terms` that predict the arm far beyond chance, the strongest first."""
    deal, arms = _deal(patients, terms, within_clusters), len(patients.arms)
    tested = range(arms) if arms > 2 else [1]
    level /= len(tested)
    strength = np.max([_strength(deal, deal.arm == arm, level) for arm in tested], axis=0)
    return np.argsort(-strength, kind="stable")[: np.count_nonzero(strength)]


def _deal(patients: Patients, terms: Floats, within_clusters: bool) -> _Deal:
    arm, weights, block, cluster = patients.arm, patients.weights, patients.strata, None
    between = _BETWEEN_CLUSTERS
    if patients.period is not None:  # Whole sequences were dealt out, so only clusters can tell.
        block, cluster, between = patients.period, patients.cluster, _FALSE_ALARMS
    elif patients.cluster is not None and not patients.ungrouped:
        _, first, own = np.unique(patients.cluster, return_index=True, return_inverse=True)
        if within_clusters:
            block, cluster = own * (block.max() + 1) + block, own
        else:
            terms = _means(own, weights, terms)
            arm, weights, block = arm[first], np.ones(len(first)), block[first]
    block = np.unique(block, return_inverse=True)[1]
    centred = terms - _means(block, weights, terms)[block]
    centred = np.where(np.abs(centred) > 1e-9, centred, 0.0)
    return _Deal(centred, arm, weights, block, cluster, between)


def _means(group: Integers, weights: Floats, values: Floats) -> Floats:
    return group_totals(group, weights, values) / np.bincount(group, weights)[:, None]


def _strength(deal: _Deal, given: Mask, level: float) -> Floats:
    """Return the size of each term's z statistic if the term predicts `given`, and otherwise 0."""
    terms, weights = deal.terms, deal.weights
    sizes = np.bincount(deal.block, weights)[deal.block]
    share = np.bincount(deal.block, weights * given)[deal.block] / sizes
    spread = weights * share * (1 - share) * sizes / np.maximum(sizes - 1, 1)
    score, variance = (weights * (given - share)) @ terms, spread @ terms**2
    errors = np.sqrt(np.where(variance > 0, variance, np.inf))
    # By Chernoff's bound, a score lies beyond z with a chance of about exp(-z^2 / 2) at most.
    z, limit = np.abs(score) / errors, np.sqrt(2 * np.log(terms.shape[1] / level))
    found = z > limit
    for at in np.flatnonzero(found):
        found[at] = _tail_z(terms[:, at], weights, share, score[at], variance[at]) > limit
    if deal.cluster is not None:
        return z * _alike_in_clusters(deal, given - share, found)
    if not found.any() and _joint_p(terms / errors, spread, score / errors) < level:
        found = z >= min(_NAMED_Z, z.max())
    return z * found


def _tail_z(term: Floats, weights: Floats, share: Floats, score: float, variance: float) -> float:
    """Return the score's z by Chernoff's exponent, which allows for its skew.

    The normal tail is far too thin for a rare level: three patients who are all in an arm of one
    tenth have a z of 5, and a chance of 1 in 1,000. The exponent takes the units to be dealt
    independently, and is scaled to the variance of the deal itself.
    """
    mixed = (share > 0) & (share < 1)
    term, weights, share = term[mixed], weights[mixed], share[mixed]
    independent = (weights * share * (1 - share)) @ term**2
    tilts = _TILTS * score / independent
    tilted = tilts[:, None] * term
    cumulants = (np.logaddexp(np.log1p(-share), np.log(share) + tilted) - share * tilted) @ weights
    return float(np.sqrt(2 * max((tilts * score - cumulants).max(), 0) * independent / variance))


def _joint_p(terms: Floats, spread: Floats, z: Floats) -> float:
    """Hansen and Bowers's test of all the terms, less those that rest on a few units."""
    # For a rare level, this is one over the number of its units that the smaller side expects.
    kurtosis = spread @ (terms**2) ** 2
    kept = np.flatnonzero((kurtosis > 0) & (kurtosis < 1 / _FEWEST_EFFECTIVE))[:_MOST_JOINT]
    if len(kept) < 2:
        return 1.0
    values, vectors = np.linalg.eigh((terms[:, kept].T * spread) @ terms[:, kept])
    # Two terms that are nearly the same differ in a few units alone.
    solid = values > 0.05
    return float(chdtrc(solid.sum(), ((z[kept] @ vectors[:, solid]) ** 2 / values[solid]).sum()))


def _alike_in_clusters(deal: _Deal, excess: Floats, found: Mask) -> Mask:
    """Keep the terms whose difference between the arms points the same way in most clusters.

    A cluster's periods may have been randomised whole, and its patients are then not independent.
    """
    assert deal.cluster is not None
    information = np.bincount(deal.cluster, deal.weights * excess**2)
    if not found.any() or (count := np.count_nonzero(information)) < 2:
        return found
    totals = group_totals(deal.cluster, deal.weights * excess, deal.terms[:, found])
    gaps = totals[information > 0] / information[information > 0, None]
    t = np.abs(gaps.mean(axis=0)) * np.sqrt(count) / np.maximum(gaps.std(axis=0, ddof=1), 1e-12)
    kept = found.copy()
    kept[found] = 2 * stdtr(count - 1, -t) < deal.between / found.sum()
    return kept
