"""What must not change a result, on seeded trials with every kind of cell."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.made_trials import OUTCOMES, analysed, made_trial, numbers

COVARIATES = ["age", "sex", "stage"]
FIELDS = ("estimate", "std_error", "p_value", "p_randomisation", "r_squared")
QUICK = {"inference": {"randomisations": 199}}


@pytest.fixture(scope="module", params=OUTCOMES)
def case(request):
    seed = list(OUTCOMES).index(request.param)
    frame = made_trial(seed, patients=70)
    rng = np.random.default_rng(seed)
    frame[COVARIATES] = frame[COVARIATES].mask(rng.random((70, 3)) < 0.08)
    return request.param, frame, analysed(frame, request.param, COVARIATES, **QUICK)


def assert_same(first, second):
    assert not first.failed
    assert_allclose(numbers(first, FIELDS), numbers(second, FIELDS), rtol=1e-4, atol=1e-6)


def test_units(case):
    outcome, frame, result = case
    rescaled = frame.assign(age=frame.age * 1e9 + 50, y=frame.y * 1e-4 - 3, time=frame.time * 365)
    assert_same(result, analysed(rescaled, outcome, COVARIATES, **QUICK))


def test_row_order(case):
    outcome, frame, result = case
    assert_same(
        result, analysed(frame.sample(frac=1, random_state=1), outcome, COVARIATES, **QUICK)
    )


def test_covariate_order_and_direction(case):
    outcome, frame, result = case
    mirrored = frame.assign(sex=1 - frame.sex, stage=-frame.stage, age=-frame.age)
    assert_same(result, analysed(mirrored, outcome, COVARIATES[::-1], **QUICK))


@pytest.mark.parametrize(("edition", "is_same"), [(2, False), (3, True)])
def test_under_edition_3_the_order_of_the_covariates_moves_no_digit_of_nami(edition, is_same):
    frame = made_trial(1, patients=40)
    listed, turned = (
        analysed(frame, "continuous", names, edition=edition, methods=["nami"], **QUICK)
        for names in (COVARIATES, COVARIATES[::-1])
    )
    assert (listed.results == turned.results) == is_same
    assert [each.name for each in turned.covariates] == COVARIATES[::-1]
    strengths = [{each.name: each.strength for each in own.covariates} for own in (listed, turned)]
    assert strengths[0] == pytest.approx(strengths[1], abs=1e-3)


def test_weights_in_place_of_repeated_rows(case):
    outcome, frame, _ = case
    counts = np.random.default_rng(0).integers(1, 4, len(frame))
    assert_same(
        analysed(frame.assign(count=counts), outcome, COVARIATES, weights="count", **QUICK),
        analysed(frame.loc[frame.index.repeat(counts)], outcome, COVARIATES, **QUICK),
    )


def test_the_other_arm_as_control_flips_only_the_sign(case):
    outcome, frame, result = case
    flipped = numbers(analysed(frame, outcome, COVARIATES, control="b", **QUICK), FIELDS)
    assert_allclose(flipped * [-1, 1, 1, 1, 1], numbers(result, FIELDS), rtol=1e-4, atol=1e-6)


def test_the_same_input_gives_the_same_bytes(case):
    outcome, frame, result = case
    assert analysed(frame, outcome, COVARIATES, **QUICK).to_json() == result.to_json()
