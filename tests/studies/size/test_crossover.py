"""Sizes of crossovers, against the noncentral t distribution and PowerTOST's manual."""

import pytest
from scipy import stats

from nami_cli import NamiError, size

BIOEQUIVALENCE = {"crossover": True, "geometric_mean_ratio": 0.95, "margin": 1.25, "alpha": 0.1}


def test_equivalence_on_the_log_scale():
    found = size(**BIOEQUIVALENCE, cv=0.3)  # sampleN.TOST(CV = 0.3)
    assert (found.unadjusted.total, found.power.unadjusted) == (40, pytest.approx(0.815845))
    found = size(**BIOEQUIVALENCE, cv=0.25, n=24)  # power.TOST(CV = 0.25, n = 24)
    assert found.power.unadjusted == pytest.approx(0.7391155)


@pytest.mark.parametrize("effect", [{"difference": -4}, {"difference": 1, "lower": -3}])
def test_one_side_has_the_power_of_the_t_test(effect):
    def power(each):
        return stats.nct.sf(stats.t.isf(0.025, 2 * each - 2), 2 * each - 2, 4 / 5 * each**0.5)

    found = size(crossover=True, sd=5, **effect)
    assert found.power.unadjusted == pytest.approx(power(found.unadjusted.control))
    assert power(found.unadjusted.control - 1) < 0.8 < found.power.unadjusted


@pytest.mark.parametrize(
    "flags", [{"ratio": 2}, {"arms": 3}, {"r2": 0.3}, {"cluster_size": 9, "icc": 0.1}]
)
def test_what_the_formula_does_not_cover_is_refused(flags):
    with pytest.raises(NamiError, match="--crossover cannot stand with"):
        size(crossover=True, difference=1, sd=2, **flags)


def test_the_command_says_which_spread_it_took(nami):
    text = nami("size", "--crossover", "--difference", 3, "--sd", 5).stdout
    assert "standard deviation within a patient is 5" in " ".join(text.split())
