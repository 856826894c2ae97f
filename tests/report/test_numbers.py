import math

import pytest

from nami_cli.report import numbers, words


@pytest.mark.parametrize(
    ("value", "decimals", "text"),
    [
        (0.5, 0, "1"),
        (2.5, 0, "3"),
        (-2.5, 0, "-3"),
        (0.125, 2, "0.13"),
        (2.675, 2, "2.68"),  # Stored as 2.67499999...
        (-1.0005, 3, "-1.001"),
        (0.1249999, 2, "0.12"),
        (-0.0004, 3, "0.000"),
        (1e22, 1, "10000000000000000000000.0"),
        (None, 3, "-"),
        (math.nan, 3, "-"),
        (-math.inf, 3, "-inf"),
    ],
)
def test_halves_round_away_from_zero(value, decimals, text):
    assert numbers.fixed(value, decimals) == text


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.0, "<0.0001"),
        (0.00009999, "<0.0001"),
        (0.0001, "0.0001"),
        (0.04995, "0.0500"),
        (None, "-"),
    ],
)
def test_a_p_value_is_never_zero(value, text):
    assert numbers.p_value(value) == text


@pytest.mark.parametrize(
    ("value", "text"),
    [(0.0012345, "0.00123"), (9.996, "10.0"), (1234.5, "1235"), (2.5e-9, "2.5e-9"), (0.0, "0.00")],
)
def test_significant_digits(value, text):
    assert numbers.significant(value) == text


@pytest.mark.parametrize(
    ("ratio", "text"),
    [
        (0.8, "0.800"),
        (0.99996, "1.000"),
        (1.25, "1.250"),
        (14.376, "14.38"),
        (0.001234, "0.0012"),
        (250.4, "250.4"),
    ],
)
def test_a_logarithm_prints_as_its_ratio(ratio, text):
    assert numbers.ratio(math.log(ratio)) == text


@pytest.mark.parametrize(
    ("effect", "values", "text"),
    [
        ("mean_difference", (-0.4668, -2.079, 1.145), "-0.47 (-2.08, 1.15)"),
        ("mean_difference", (1204.21, 1203.9, 1204.52), "1204.21 (1203.90, 1204.52)"),
        ("mean_difference", (2e-5, 1e-5, None), "0.0000200 (0.0000100, -)"),
        ("log_odds_ratio", (2.0, 1.5, 3.0), "7.389 (4.482, 20.09)"),
        ("log_odds_ratio", (-3.0, -6.0, 0.0), "0.050 (0.0025, 1.000)"),
    ],
)
def test_an_estimate_and_its_limits_have_the_decimals_of_their_scale(effect, values, text):
    assert words.with_interval(effect, *values) == text


def test_a_ratio_too_large_for_a_float_does_not_overflow():
    assert numbers.ratio(1e6) == "inf"


def test_levels_keep_their_decimals():
    assert [numbers.level(x) for x in (0.95, 0.975, (1 - 0.95) / 2)] == ["95%", "97.5%", "2.5%"]
