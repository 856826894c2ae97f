"""Data that contradict the stated randomisation, and data that only look as if they did."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy.stats import ttest_ind

from nami_cli import DataError
from nami_cli.analysis.loading import load
from nami_cli.design.imbalance import predicting_terms
from nami_cli.report.fit.finding import estimand, finding
from nami_cli.trial import Patients
from tests.made_trials import analysed, made_trial, row, spec_for

TRIAL = made_trial(3, 240).assign(id=np.arange(240))
TREATED = (TRIAL.arm == "b").to_numpy()
WARDS = {"cluster": "ward"}


def said(frame, code, covariates=("age",), **keys):
    """The findings of this code that reading the data gives."""
    source = load(spec_for("continuous", covariates, methods=["unadjusted"], **keys), frame)[2]
    return " ".join(warning.finding for warning in source.warnings if warning.code == code)


def by_ward_and_period(treated, name="period"):
    """Six patients in each period of each ward. `treated` has a row for each ward."""
    ward, period = np.divmod(np.repeat(np.arange(treated.size), 6), treated.shape[1])
    arm = np.where(treated[ward, period], "b", "a")
    return made_trial(1, len(ward), effect=0).assign(ward=ward, arm=arm, **{name: period})


def wedge(wards=8, name="period"):
    return by_ward_and_period(np.arange(5) > np.arange(wards)[:, None] % 4, name)


def changing_ratio(name="period"):
    """One in five is treated in the first half, and four in five in the second."""
    late = np.arange(240) >= 120
    return TRIAL.assign(arm=np.where((TRIAL.id % 5 == 0) != late, "b", "a"), **{name: 1 + late})


@pytest.mark.parametrize("name", ["period", "block_of_weeks"])
@pytest.mark.parametrize("wards", [4, 12])
def test_a_stepped_wedge_is_found_whatever_its_period_is_called(name, wards):
    frame = wedge(wards, name)
    for covariates in (["age"], [name], [{"column": name, "type": "nominal"}]):
        found = said(frame, "arm_predicted", covariates, treatment=WARDS)
        assert found.count(f"`{name}`") == 1
        assert "confounded with period" in found


def test_a_period_is_found_without_the_search_for_clusters():
    assert "`period`" in said(wedge(), "arm_predicted", treatment={"cluster": []})


def test_a_balanced_cluster_crossover_is_quiet_though_its_periods_differ_in_case_mix():
    frame = by_ward_and_period((np.arange(4) + np.arange(10)[:, None]) % 2 == 1)
    cell = 4 * frame.ward + frame.period
    for seed in range(10):
        mix = np.random.default_rng(seed).normal(size=40)[cell]
        assert not said(frame.assign(mix=mix), "arm_predicted", ["mix"], treatment=WARDS)


def test_a_crossover_in_which_nearly_all_get_the_drug_second_is_found():
    ward, turn = np.divmod(np.arange(240), 2)
    frame = TRIAL.assign(ward=ward, turn=turn, arm=np.where(turn == (ward % 10 > 0), "b", "a"))
    assert "`turn`" in said(frame, "arm_predicted", treatment=WARDS)


@pytest.mark.parametrize("written", ["%Y-%m-%d", "%d/%m/%Y", "%d%b%Y"])
def test_a_ratio_that_changes_with_the_date_of_randomisation_is_found(written):
    days = pd.Timestamp("2021-01-01") + pd.to_timedelta(3 * TRIAL.id, "D")
    dates = days.dt.strftime(written)
    assert "`RANDDT`" in said(changing_ratio().assign(RANDDT=dates), "arm_predicted")
    assert not said(TRIAL.assign(RANDDT=dates), "arm_predicted")


def test_any_date_or_month_is_a_period_if_the_arms_replace_each_other():
    frame, start = wedge(name="month"), pd.Timestamp("2021-01-01")
    assert "`month`" in said(frame, "arm_predicted")
    days = start + pd.to_timedelta(30 * frame.pop("month") + frame.index % 30, "D")
    for dates in (days, days.dt.strftime("%d/%m/%Y")):
        assert "`admitted`" in said(frame.assign(admitted=dates), "arm_predicted")
    longer = np.random.default_rng(0).exponential(np.where(TREATED, 300, 100)).round()
    died = start + pd.to_timedelta(longer, "D")
    assert not said(TRIAL.assign(died_on=died, month=longer // 30), "arm_predicted")


def test_a_ratio_that_the_strata_declare_is_quiet():
    frame = changing_ratio().assign(age=TRIAL.age + 30 * (TRIAL.id >= 120))
    assert "`period`" in said(frame, "arm_predicted")
    assert "`age`" in said(frame, "arm_predicted")
    by_stratum = {"strata": ["period"], "allocation": "by_stratum"}
    assert not said(frame, "arm_predicted", treatment=by_stratum)


def test_columns_that_restate_the_arm_or_follow_from_it_are_quiet():
    frame = TRIAL.assign(cohort=TRIAL.arm, dose=50 * TREATED, later=TRIAL.y + 5 * TREATED)
    assert not said(frame, "arm_predicted")
    assert "`later`" in said(frame, "arm_predicted", ["age", "later"])


def test_a_covariate_of_randomised_clusters_is_judged_by_the_clusters():
    ward = TRIAL.id // 20
    frame = TRIAL.assign(ward=ward, arm=np.where(ward % 2, "b", "a"), size=ward + 4 * (ward % 2))
    assert not said(frame, "arm_predicted", ["size"], treatment=WARDS)
    assert said(frame, "arm_predicted", ["size"])


def test_many_slight_imbalances_add_up():
    noise = np.random.default_rng(0).normal(size=(12, 240))
    noise -= np.where(TREATED, *(noise[:, rows].mean(1)[:, None] for rows in (TREATED, ~TREATED)))
    columns = {f"x{at}": values + 0.33 * TREATED for at, values in enumerate(noise)}
    assert min(ttest_ind(x[TREATED], x[~TREATED]).pvalue for x in columns.values()) > 0.001
    assert said(TRIAL.assign(**columns), "arm_predicted", list(columns))


def test_weights_count_as_patients():
    cells = pd.DataFrame({"arm": list("aabb"), "sex": [0, 1, 0, 1], "y": [1, 2, 4, 3]})
    assert said(cells.assign(n=[80, 20, 20, 80]), "arm_predicted", ["sex"], weights="n")
    assert not said(cells.assign(n=[55, 45, 45, 55]), "arm_predicted", ["sex"], weights="n")


def test_no_deal_of_a_rare_level_is_flagged_unless_it_is_that_rare():
    """Every way to give 3 of 30 patients the drug has a chance of 1 in 4,060."""
    term = 1.0 * (np.arange(30) < 3)[:, None]
    for treated in combinations(range(6), 3):
        patients = Patients(
            arms=("a", "b"),
            arm=1 * np.isin(np.arange(30), treated),
            weights=np.ones(30),
            strata=np.zeros(30, dtype=int),
            row_numbers=np.arange(30),
            covariates=(),
        )
        assert not predicting_terms(patients, term, within_clusters=False).size


def test_no_text_credits_the_covariates_once_the_arm_is_predicted():
    sound, doubtful = (
        analysed(frame, "continuous", ["period"], edition=2, methods=["unadjusted", "augmented"])
        for frame in (TRIAL.assign(period=TRIAL.id % 3), changing_ratio())
    )
    assert finding(sound).startswith("Adjusted for chance differences in period")
    text = finding(doubtful) + str(estimand(doubtful))
    assert "may be confounded" in finding(doubtful)
    assert "Adjusted for" not in text
    assert "precision" not in text


@pytest.mark.parametrize(
    "keys",
    [
        {"id": "id", "population": {"kept": 1}},
        {"id": "id", "where": {"kept": 1}},
        {"where": {"kept": 1}},
    ],
)
def test_a_population_that_differs_by_arm_is_counted(keys):
    order = TRIAL.groupby("arm").cumcount()
    frame = TRIAL.assign(kept=1 * (order >= np.where(TREATED, 25, 4)))
    frame = frame if "id" in keys else frame.drop(columns="id")
    assert "4 of 120 in `a`, 25 of 120 in `b`" in said(frame, "population_differs", **keys)
    alike = frame.assign(kept=1 * (order >= np.where(TREATED, 25, 18)))
    assert not said(alike, "population_differs", **keys)


def test_selecting_a_period_or_leaving_out_one_cluster_is_no_unequal_population():
    assert not said(changing_ratio(), "population_differs", id="id", population={"period": 2})
    ward = TRIAL.id // 20
    frame = TRIAL.assign(ward=ward, arm=np.where(ward % 2, "b", "a"), kept=1 * (ward > 0))
    keys = {"id": "id", "population": {"kept": 1}, "treatment": WARDS}
    assert not said(frame, "population_differs", **keys)
    in_every_ward = frame.assign(kept=1 * (TRIAL.id % 40 < 35))
    assert said(in_every_ward, "population_differs", **keys)


GROUP = pd.Series(np.cumsum(TREATED) % 8)


@pytest.mark.parametrize("name", ["therapist", "q7"])
@pytest.mark.parametrize(
    "values",
    [
        GROUP.where(TREATED),
        (GROUP + 1).where(TREATED, 0),
        ("G" + GROUP.astype(str)).where(TREATED, "none"),
        ("G" + GROUP.astype(str)).where(TREATED, "P" + TRIAL.id.astype(str)),
    ],
)
def test_groups_in_one_arm_are_found(name, values):
    frame = TRIAL.assign(**{name: values})
    assert "`b` into 8 groups" in said(frame, "one_arm_clustered")
    assert not said(frame, "one_arm_clustered", treatment={"cluster": []})


@pytest.mark.parametrize(
    "column",
    [
        {"sessions": GROUP},
        {"dose_group": GROUP},
        {"q7": 25 * GROUP},
        {"q7": GROUP / 8},
        {"q7": GROUP % 5},
    ],
)
def test_an_amount_that_only_the_treated_have_is_no_group(column):
    frame = TRIAL.assign(**{name: values.where(TREATED) for name, values in column.items()})
    assert not said(frame, "one_arm_clustered")


@pytest.mark.parametrize("of_controls", [np.nan, 100 + TRIAL.id])
def test_the_refusal_of_one_clustered_arm_names_a_way_that_works(of_controls):
    keys = {"treatment": WARDS, "methods": ["unadjusted"], "edition": 2}
    with pytest.raises(DataError) as refusal:
        analysed(TRIAL.assign(ward=GROUP.where(TREATED, 99)), "continuous", **keys)
    assert "leave the cluster blank" in refusal.value.hint
    mended = TRIAL.assign(ward=GROUP.where(TREATED, of_controls))
    means = [TRIAL.y[~TREATED], mended[TREATED].groupby("ward").y.mean()]
    found = row(analysed(mended, "continuous", **keys), "unadjusted")
    assert found.p_value == pytest.approx(ttest_ind(*means, equal_var=False).pvalue)


def test_clusters_are_counted_by_their_effective_number():
    sizes = np.tile([40, 20, *[6] * 10], 2)  # 120 squared, over 2,360, is 6.1.
    ward = np.repeat(np.arange(24), sizes)
    frame = TRIAL.assign(ward=ward, arm=np.where(ward < 12, "a", "b"))
    assert "count as 6 equal ones" in said(frame, "unequal_clusters", treatment=WARDS)
    assert not said(frame, "unequal_clusters", treatment=WARDS | {"average": "clusters"})
    assert not said(frame.assign(ward=TRIAL.id // 10), "unequal_clusters", treatment=WARDS)


def test_a_large_trial_is_judged_by_a_sample():
    frame = made_trial(0, 30_000)
    treated = frame.arm == "b"
    frame = frame.assign(therapist=(frame.index % 500).where(treated), age=frame.age + treated * 2)
    assert said(frame, "one_arm_clustered")
    assert said(frame, "arm_predicted")
