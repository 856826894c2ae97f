"""Covariates that are many, or nearly functions of one another."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.random_trials import redundant_trial
from nami_cli import analyse
from nami_cli.analysis import analyse_with_models
from nami_cli.analysis.diagnosis import diagnose
from nami_cli.analysis.loading import load
from nami_cli.methods.nami import joint
from nami_cli.methods.nami.refit import refit
from nami_cli.model import lattice_check, layout, start


def spec_of(frame, **keys):
    return {
        "treatment": {"column": "arm", "control": 0},
        "outcome": {"type": "continuous", "column": "y"},
        "covariates": [name for name in frame if name not in ("arm", "y")],
        "methods": ["mi", "nami"],
    } | keys


def trial(patients, count, binary=0, seed=0):
    rng = np.random.default_rng(seed)
    latent = rng.normal(size=(patients, count + 1)) + 0.6 * rng.normal(size=(patients, 1))
    latent[:, :binary] = latent[:, :binary] > 0
    arm = np.arange(patients) % 2
    return pd.DataFrame(latent[:, :-1]).add_prefix("x").assign(arm=arm, y=latent[:, -1] + 0.4 * arm)


def fitted(frame, **keys):
    spec, loaded, _ = load(spec_of(frame, **keys), frame)
    return joint.fit(loaded, spec)


def codes(notices):
    return [notice.code for notice in notices]


def test_body_mass_index_beside_height_and_weight_costs_the_effect_nothing():
    frame = trial(200, 3)
    frame = frame.assign(x0=1.7 * np.exp(frame.x0 / 20), x1=75 * np.exp(frame.x1 / 6))
    without, model = fitted(frame), fitted(frame.assign(bmi=frame.x1 / frame.x0**2))
    error = np.sqrt(without.covariance[0, 0])
    assert model.effects == pytest.approx(without.effects, abs=0.15 * error)
    assert np.sqrt(model.covariance[0, 0]) == pytest.approx(error, rel=0.03)


# Whether a climb comes to rest on the wall is up to rounding. These seeds do on some processors.
@pytest.mark.parametrize("seed", [0, 8, 22])
def test_a_total_beside_its_parts_shrinks_the_correlations_and_says_so(seed):
    frame = trial(200, 3, seed=seed)
    without, model = fitted(frame), fitted(frame.assign(total=frame.x0 + frame.x1))
    error = np.sqrt(without.covariance[0, 0])
    assert model.effects == pytest.approx(without.effects, abs=0.15 * error)
    assert codes(model.notices) == ["correlations_shrunk"]
    assert "`total`" in model.notices[0].message
    # A resample is fitted by the same estimator.
    assert refit(model, model.trial.weights).effects == pytest.approx(model.effects, abs=1e-5)


@pytest.mark.parametrize("seed", [1, 19])
def test_redundant_covariates_converge(seed):
    assert np.isfinite(joint.fit_joint(redundant_trial(seed)).effects).all()


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (trial(20, 25), "25 covariates are too many for 20 patients"),
        (trial(24, 18), "18 covariates are too many for 24 patients"),
        (trial(200, 61, binary=61), "at most 60 binary"),
    ],
)
def test_a_hopeless_size_is_refused_with_its_cause_and_mi_still_reports(frame, cause):
    mi, joint = analyse(spec_of(frame), frame).results
    assert mi.converged
    assert cause in joint.error
    assert "`augmented`" in joint.error


def test_a_limit_among_covariates_alone_is_a_note():
    frame = trial(300, 3, binary=2)
    model = fitted(frame.assign(x1=frame.x1 * frame.x0))
    assert [(n.code, n.is_warning) for n in model.notices] == [("correlation_limit", False)]


def test_a_wide_normal_model_is_the_analysis_of_covariance():
    """With linear margins the effect is least squares' over the marginal SD that it implies."""
    frame = trial(150, 16)
    linear = [{"column": f"x{j}", "type": "continuous", "basis": "linear"} for j in range(16)]
    model = fitted(frame, covariates=linear)
    design = frame.drop(columns="y").assign(one=1).to_numpy()
    difference = np.linalg.lstsq(design, frame.y)[0][-2]
    assert model.layout.wide
    assert model.effects[0] == pytest.approx(
        difference / np.std(frame.y - difference * frame.arm), abs=1e-4
    )


def test_a_wide_models_short_cuts_change_nothing_that_matters(monkeypatch):
    frame = trial(240, 14, binary=6)
    for row in range(14):
        frame.iloc[row, row] = np.nan
    spec = spec_of(frame, methods=["nami"], inference={"interval": "calibrated"})
    monkeypatch.setattr(start, "_SAMPLE_ROWS", 80)
    (quick,) = analyse(spec, frame).results
    monkeypatch.setattr(layout, "_WIDE_WITH_INTERVALS", (np.inf, 0))
    (plain,) = analyse(spec, frame).results
    for field in ("estimate", "std_error", "conf_low", "conf_high"):
        assert getattr(quick, field) == pytest.approx(
            getattr(plain, field), abs=0.002 * plain.std_error
        )
    assert quick.p_randomisation == pytest.approx(plain.p_randomisation, abs=0.002)


def test_a_sample_of_rows_checks_the_lattice_within_its_own_error(monkeypatch):
    frame = trial(900, 4, binary=3)
    monkeypatch.setattr(lattice_check, "_PRIMES", (251,))  # The same lattice for both.
    whole = fitted(frame).lattice
    monkeypatch.setattr(lattice_check, "_SAMPLE", 400_000)
    sampled = fitted(frame).lattice
    assert 0 < abs(sampled.gap - whole.gap) < 3 * sampled.error
    assert max(sampled.move, whole.move) < lattice_check.LARGEST_MOVE


def test_other_bases_from_a_near_fit_end_at_their_own_maximum():
    frame = trial(150, 14, binary=2)
    outcome = {"type": "continuous", "column": "y", "basis": "bernstein"}
    spec, other, _ = load(spec_of(frame, outcome=outcome), frame)
    warm, cold = joint.fit(other, spec, near=fitted(frame)), joint.fit(other, spec)
    assert warm.effects == pytest.approx(cold.effects, abs=1e-3)
    assert warm.loglik == pytest.approx(cold.loglik, abs=1e-2)


def test_diagnostics_are_the_same_from_the_analysiss_own_fit():
    frame = trial(80, 2, binary=1)
    loaded = load(spec_of(frame), frame)
    assert diagnose(*loaded, analyse_with_models(*loaded)[1]).checks == diagnose(*loaded).checks
