"""The graph's shortcut against the closed test, written out in exact arithmetic."""

from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
from statsmodels.stats.multitest import multipletests

from nami_cli.spec.plan_testing import Multiplicity
from nami_cli.studies.plan.multiplicity import adjust, adjust_by_hochberg


def weights_within(subset, weights, transitions):
    """The weights of an intersection hypothesis: the others leave the graph one by one."""
    left = set(range(len(weights)))
    w = dict(enumerate(weights))
    g = {(i, k): transitions[i][k] for i in left for k in left}
    for j in left - set(subset):
        left = left - {j}
        w = {i: w[i] + w[j] * g[j, i] for i in left}
        g = {
            (i, k): (g[i, k] + g[i, j] * g[j, k]) / (1 - g[i, j] * g[j, i])
            if i != k and g[i, j] * g[j, i] < 1
            else 0
            for i in left
            for k in left
        }
    return w


def closed_test(p, weights, transitions):
    """Each hypothesis gets the largest weighted Bonferroni p-value of any set that holds it."""
    adjusted = [0] * len(p)
    for size in range(1, len(p) + 1):
        for subset in combinations(range(len(p)), size):
            w = weights_within(subset, weights, transitions)
            local = min([1, *(p[i] / w[i] for i in subset if w[i])])
            for i in subset:
                adjusted[i] = max(adjusted[i], local)
    return [float(value) for value in adjusted]


def shares(rng, count, without=None):
    """Often sparse, sometimes with a tiny share, and sometimes short of 1."""
    parts = [int(part) for part in rng.choice([0, 0, 1, 10**9, 3 * 10**9], count)]
    parts = [part * (place != without) for place, part in enumerate(parts)]
    total = sum(parts) + int(rng.choice([0, 0, 0, 10**9]))
    return [Fraction(part, total or 1) for part in parts]


def test_random_graphs_match_the_closed_test():
    rng = np.random.default_rng(1)
    for count in rng.integers(1, 6, 200):
        weights, rows = shares(rng, count), [shares(rng, count, row) for row in range(count)]
        p = rng.uniform(size=count) ** rng.choice([2, 8])
        expected = closed_test(list(map(Fraction, p)), weights, rows)
        assert adjust(p, weights, rows) == pytest.approx(expected, rel=1e-6)


def test_a_ring_worked_by_hand():
    """H2 goes at 0.02 and passes its half to H4, which passes it to H1, which passes all to H3."""
    ring = np.eye(4)[[2, 3, 1, 0]]
    found = adjust([0.018, 0.010, 0.105, 0.006], [0.5, 0.5, 0, 0], ring)
    assert found == pytest.approx([0.02, 0.02, 0.105, 0.02])


@pytest.mark.parametrize("count", [1, 2, 7])
def test_a_sequence_and_holms_procedure_are_graphs(count):
    p = np.random.default_rng(count).uniform(size=count) ** 3
    hypotheses = [{"endpoint": "y", "arm": str(arm)} for arm in range(count)]
    expected = {"sequence": np.maximum.accumulate(p), "holm": multipletests(p, method="holm")[1]}
    for procedure, adjusted in expected.items():
        graph = Multiplicity(procedure=procedure, hypotheses=hypotheses).graph()
        assert adjust(p, *graph) == pytest.approx(adjusted)


@pytest.mark.parametrize("count", [1, 2, 7])
def test_hochbergs_adjusted_p_values_are_statsmodels(count):
    p_values = np.random.default_rng(count).uniform(0, 0.1, count).round(2)
    expected = multipletests(p_values, method="simes-hochberg")[1]
    assert adjust_by_hochberg(p_values.tolist()) == pytest.approx(expected)
