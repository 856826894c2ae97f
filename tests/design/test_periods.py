"""Periods, against least squares with a mean for each period, refitted without each cluster."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from nami_cli import DataError, SpecError, analyse
from nami_cli.report.fit.bundle import render_bundle
from nami_cli.report.fit.methods_text import methods_paragraphs
from tests.made_trials import OUTCOMES, WITHOUT_MARGIN, made_trial, spec_for
from tests.made_visits import table

PERIOD, WARDS = {"period": "period"}, {"period": "period", "cluster": "ward"}
PLAIN = {"edition": 3, "methods": ["unadjusted"]}


def wedge():
    """Eight wards of unequal sizes cross over in four steps, while the outcome drifts."""
    rng = np.random.default_rng(0)
    ward, period = np.divmod(np.repeat(np.arange(40), rng.integers(4, 12, 40)), 5)
    frame = made_trial(1, len(ward), effect=0).assign(ward=ward, period=period + 1)
    frame["arm"] = np.where(period > ward % 4, "b", "a")
    return frame.assign(y=frame.y + period + 0.4 * rng.normal(size=8)[ward])


def crossover(patients=30):
    rng = np.random.default_rng(1)
    patient, period = np.divmod(np.arange(2 * patients), 2)
    arm = (patient % 3 == 0) ^ period
    y = 2 * rng.normal(size=patients)[patient] + period + arm + rng.normal(size=len(arm))
    columns = {"id": patient, "period": period + 1, "arm": np.where(arm, "b", "a"), "y": y}
    return pd.DataFrame(columns)


WEDGE, CROSSOVER = wedge(), crossover()


def fit(frame, treatment, outcome="continuous", covariates=(), **keys):
    return analyse(spec_for(outcome, covariates, treatment=treatment, **PLAIN | keys), frame)


def least_squares(frame):
    design = np.column_stack([frame.arm == "b", pd.get_dummies(frame.period)]).astype(float)
    return np.linalg.lstsq(design, frame.y, rcond=None)[0][0]


@pytest.mark.parametrize(
    ("frame", "unit"),
    [
        (WEDGE, "ward"),
        (WEDGE[WEDGE.ward < 5], "ward"),  # One ward is all of an arm in some periods.
        (CROSSOVER.drop([3, 7, 12]), "id"),
    ],
)
def test_the_difference_and_its_jackknife_are_those_of_least_squares(frame, unit):
    found = fit(frame, WARDS) if unit == "ward" else fit(frame, PERIOD, id="id")
    moves = [least_squares(frame[frame[unit] != u]) for u in frame[unit].unique()]
    moves = np.array(moves) - least_squares(frame)
    expected = least_squares(frame), np.sqrt(moves @ moves * (1 - 1 / len(moves)))
    assert_allclose(table(found.results)[0, :2], expected)


@pytest.mark.parametrize("cluster", [{}, {"cluster": ["ward", "arm_again"]}])
def test_one_period_is_a_parallel_trial(cluster):
    frame = WEDGE.assign(period=1, arm_again=WEDGE.arm)
    assert_allclose(table(fit(frame, PERIOD | cluster).results), table(fit(frame, cluster).results))


@pytest.mark.parametrize("kind", [*OUTCOMES, *sorted(WITHOUT_MARGIN.keys() - {"recurrent"})])
def test_a_period_that_lacks_an_arm_adds_nothing_to_any_outcome(kind):
    keys = {"methods": ["unadjusted", "augmented"]}
    if kind == "competing_risks":
        keys["effect"] = {"name": "incidence_difference", "at": 0.5}
    whole = fit(WEDGE, WARDS, kind, ["age"], **keys)
    inner = fit(WEDGE[WEDGE.period.isin([2, 3, 4])], WARDS, kind, ["age"], **keys)
    assert_allclose(table(whole.results), table(inner.results), rtol=1e-6)
    assert "`1`, `5`" in next(n.message for n in whole.notes if n.code == "period_lacks_arm")
    assert b"Period 5 (lacks an arm)" in render_bundle(whole, report=False)["results.md"]


def test_three_arms_are_weighed_by_the_harmonic_sum_of_their_sizes():
    frame = made_trial(2, 150, arms=3).rename(columns={"stage": "period"})
    cells = frame.groupby(["period", "arm"]).y
    weights = 1 / (1 / cells.size().unstack()).sum(axis=1)
    means = np.average(cells.mean().unstack(), axis=0, weights=weights)
    assert_allclose(table(fit(frame, PERIOD).results)[:, 0], means[1:] - means[0])


def test_the_report_has_the_sequences_and_each_periods_results():
    result = fit(CROSSOVER.drop([3]), PERIOD, id="id")
    assert [(each.arms, each.clusters) for each in result.periods.sequences] == [
        ((("b",), ("a",)), 10),
        ((("a",), ("b",)), 19),
        ((("a",), ()), 1),
    ]
    means = [row.mean for period in result.periods.periods for row in period.observed]
    assert_allclose(means, CROSSOVER.drop([3]).groupby(["period", "arm"]).y.mean())
    files = render_bundle(result, report=False)
    assert b"30 patients, who count once in each of their periods" in files["results.md"]
    assert {"results-sequences.csv", "results-observed_by_period.csv"} <= files.keys()
    assert "no carry-over" in " ".join(methods_paragraphs(result))
    assert not result.warnings


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (CROSSOVER.assign(period=CROSSOVER.period.mask(CROSSOVER.index == 4)), "row 5.*a period"),
        (CROSSOVER.assign(id=CROSSOVER.id.replace(2, 1)), "rows 3 and 5.*`1` is twice in the per"),
        (CROSSOVER.assign(ward=CROSSOVER.index % 9), "row 2.*the same patient"),
    ],
)
def test_faulty_rows_are_named(frame, message):
    with pytest.raises(DataError, match=message):
        fit(frame, WARDS if "ward" in frame else PERIOD, id="id")


@pytest.mark.parametrize(
    "keys",
    [
        {"methods": ["nami"]},
        {"methods": ["ancova"]},
        {"methods": ["augmented"], "loss": "at_random"},
        {"dropout": {"assume": "jump_to_reference"}},
        {"weights": "w"},
        {"id": ["id", "period"]},
    ],
)
def test_what_cannot_allow_for_periods_is_refused(keys):
    with pytest.raises(SpecError, match="period"):
        fit(CROSSOVER, PERIOD, **{"id": "id"} | keys)


@pytest.mark.parametrize("edition", [1, 2, 3])
def test_the_default_methods_all_allow_for_periods(edition):
    result = analyse(spec_for("continuous", treatment=WARDS, edition=edition), WEDGE)
    assert {row.method for row in result.results if row.converged} == {"unadjusted", "augmented"}
    assert {warning.code for warning in result.warnings} == {"few_clusters"}


def test_the_diagnostics_show_no_estimate_that_ignores_the_periods(nami, tmp_path):
    WEDGE.to_csv(tmp_path / "t.csv", index=False)
    spec = spec_for("continuous", treatment=WARDS, data="t.csv")
    (tmp_path / "s.yaml").write_text(json.dumps(spec))
    found = json.loads(nami("diagnose", tmp_path / "s.yaml", "--format", "json").stdout)
    assert found["estimates"] == []


def test_periods_without_a_comparison_give_no_estimate():
    (row,) = fit(WEDGE[WEDGE.period.isin([1, 5])], WARDS).results
    assert "no period has outcomes in every arm" in row.error


def test_wards_that_the_spec_does_not_name_are_found_within_a_period():
    result = fit(WEDGE.assign(id=WEDGE.index), PERIOD, id="id")
    assert "`ward`" in next(w.message for w in result.warnings if w.code == "undeclared_cluster")


def test_leaving_that_follows_the_first_periods_outcome_is_warned_of():
    frame = crossover(90)
    is_lost = (frame.period == 2) & (frame.arm == "b") & (frame.y.shift() > 0.5)
    for kept in (frame[~is_lost], frame.assign(y=frame.y.mask(is_lost))):
        found = [w.message for w in fit(kept, PERIOD, id="id").warnings if w.code == "loss_ignored"]
        assert "under `a` predicts" in found[0]
