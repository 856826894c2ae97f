"""Every method's influence values, against refits without one patient."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from nami_cli.analysis.loading import load
from nami_cli.design.base import Design
from nami_cli.methods import estimate_by, fit_by
from nami_cli.methods.nami.fitted import from_fit
from nami_cli.methods.nami.profile import null_scores
from nami_cli.model.fit import fit_model
from nami_cli.model.likelihood import Likelihood
from nami_cli.model.start import start_joint
from tests.made_trials import made_trial, spec_for

SURVIVAL_AT = {"name": "survival_difference", "at": 0.6}
MEAN_TO = {"name": "restricted_mean_difference", "at": 0.9}
CURVED = ("continuous", {"basis": "bernstein", "order": 3, "support": [-1, 2]})
TIMES = ("survival", {"order": 3, "support": [0.1, 1.2]})
AGE = {"column": "age", "basis": "linear"}
NAMED = [
    ("continuous", "mean_difference"),
    ("continuous", "cohens_d"),
    ("continuous", "probabilistic_index"),
    ("binary", "risk_difference"),
    ("binary", "risk_ratio"),
    ("binary", "odds_ratio"),
    ("ordinal", "odds_ratio"),
    ("ordinal", "probabilistic_index"),
    (TIMES, "hazard_ratio"),
    (TIMES, SURVIVAL_AT),
    (TIMES, MEAN_TO),
    (TIMES, "probabilistic_index"),
]
EXACT = [
    *((method, *named, {}) for method in ("unadjusted", "mi", "nami") for named in NAMED),
    ("nami", CURVED, "mean_difference", {}),
    ("unadjusted", "survival", None, {"ties": "breslow"}),
    ("cox", "survival", None, {"ties": "breslow"}),
    ("ltm", "ordinal", None, {}),
    ("ancova", "continuous", None, {}),
]
# These leave out terms that randomisation makes zero on average, but not in one trial.
ON_AVERAGE = [
    ("standardisation", "continuous", None),
    ("standardisation", "binary", "risk_ratio"),
    ("tmle", "binary", "risk_difference"),
    ("ystd", "binary", "odds_ratio"),
    ("ystd", "survival", None),
    ("lrcl", "survival", None),
    ("augmented", "continuous", "mean_difference"),
    ("augmented", "survival", "hazard_ratio"),
]
ROWS = range(0, 240, 30)


def loaded(method, outcome, effect, options, frame, covariates=(AGE, "sex")):
    spec = spec_for(outcome, covariates, methods=[method], effect=effect, options=options)
    return load(spec, frame)[:2]


def by_refits(method, spec, trial, rows=ROWS):
    """N - 1 times what leaving out one patient of each row takes from the estimate."""
    whole, count = estimate_by(method, trial, spec).values, trial.patients - 1
    found = []
    for row in rows:
        weights = trial.weights - (np.arange(len(trial.arm)) == row)
        without = replace(trial, weights=weights).take(weights > 0)
        found.append(count * (whole - estimate_by(method, without, spec).values))
    return np.array(found)


@pytest.mark.parametrize(("method", "outcome", "effect", "options"), EXACT, ids=str)
def test_influence_is_the_derivative_in_a_patients_weight(method, outcome, effect, options):
    """With 200 copies of each patient, one of them is as good as infinitesimal."""
    frame = made_trial(2, 240, arms=3)
    frame.loc[5::17, ["y", "cured", "grade", "time", "died"]] = np.nan
    spec, trial = loaded(method, outcome, effect, options, frame)
    if effect == "hazard_ratio" and method == "unadjusted":
        tolerance = 0.04  # Copies would be ties, which Efron's rule treats apart.
    else:
        trial, tolerance = replace(trial, weights=200 * trial.weights), 0.004
    influence = estimate_by(method, trial, spec).influence
    assert_allclose(
        influence[ROWS], by_refits(method, spec, trial), atol=tolerance * np.abs(influence).max()
    )
    assert_allclose(trial.weights @ influence / trial.patients, 0, atol=1e-6)


@pytest.mark.parametrize(("method", "outcome", "effect"), ON_AVERAGE, ids=str)
def test_influence_follows_leaving_out_in_a_large_trial(method, outcome, effect):
    spec, trial = loaded(method, outcome, effect, {}, made_trial(3, 3000, rho=0.8))
    influence = estimate_by(method, trial, spec).influence
    assert_allclose(influence[ROWS], by_refits(method, spec, trial), atol=0.15 * influence.std())


@pytest.mark.parametrize("method", ["unadjusted", "cox"])
def test_efrons_influence_with_heavy_ties(method):
    frame = made_trial(4, 3000)
    spec, trial = loaded(method, "survival", None, {}, frame.assign(time=np.ceil(3 * frame.time)))
    influence = estimate_by(method, trial, spec).influence
    assert_allclose(influence[ROWS], by_refits(method, spec, trial), atol=0.01 * influence.std())


def test_nominal_covariates_enter_namis_influence():
    frame = made_trial(5, 1200, rho=0.3)
    site = np.random.default_rng(1).integers(6, size=1200)
    frame = frame.assign(site=site, y=frame.y + 0.6 * site)
    covariates = [AGE, {"column": "site", "type": "nominal"}]
    spec, trial = loaded("nami", "continuous", "mean_difference", {}, frame, covariates)
    found = estimate_by("nami", trial, spec)
    assert_allclose(
        found.influence[ROWS], by_refits("nami", spec, trial), atol=0.2 * found.influence.std()
    )
    assert Design(trial).mean_square(found.influence) == pytest.approx(found.covariance, rel=0.1)


def test_identical_rows_share_their_influence_under_cross_fitting():
    spec, trial = loaded(
        "tmle", "binary", None, {"tmle": {"folds": 3}}, made_trial(6, 300), ["sex"]
    )
    influence = estimate_by("tmle", trial, spec).influence[:, 0]
    plain = estimate_by("standardisation", trial, spec).influence[:, 0]
    assert len(np.unique(influence)) == 8
    assert_allclose(influence, plain, atol=0.1 * plain.std())


def test_the_outcome_need_not_be_the_last_margin():
    spec, trial = loaded("nami", "ordinal", None, {}, made_trial(7, 150, arms=3))
    last = fit_by("nami", trial, spec).model
    *covariates, outcome = (m.take(last.fit.likelihood.kind) for m in last.fit.likelihood.margins)
    likelihood = Likelihood([outcome, *covariates], trial.weights)
    first = from_fit(last.trial, fit_model(likelihood, start_joint(likelihood, {})))
    assert_allclose(first.effects, last.effects, atol=1e-5)
    assert_allclose(first.covariance, last.covariance, rtol=1e-4)
    assert_allclose(first.correlations().with_outcome, last.correlations().with_outcome, atol=1e-5)
    everyone = np.ones(len(first.rows), dtype=bool)
    assert_allclose(null_scores(first, 1, everyone), null_scores(last, 1, everyone), atol=1e-3)
