"""Clusters as the independent units, against t tests, a jackknife by refitting and enumeration."""

import json
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from nami_cli import DataError, SpecError, analyse
from nami_cli.analysis.loading import load
from nami_cli.design import design_of
from nami_cli.design.sandwich import Fitting
from tests.made_trials import analysed, made_trial, numbers, row, spec_for, warned

PLAIN = {"edition": 2, "methods": ["unadjusted"]}
BY_SITE = {"cluster": "site"}


def clustered(seed=0, count=24, sizes=(3, 15), shared=0.6):
    rng = np.random.default_rng(seed)
    site = np.repeat(np.arange(count), rng.integers(*sizes, count))
    frame = made_trial(seed, len(site), effect=0)
    level = shared * rng.normal(size=count)[site]
    return frame.assign(site=site, arm=np.where(site % 2, "b", "a"), y=frame.y + level)


def fit(frame, outcome="continuous", covariates=(), treatment=None, **keys):
    return analysed(
        frame, outcome, covariates, treatment=BY_SITE | (treatment or {}), **PLAIN | keys
    )


def assert_is(found, test):
    assert_allclose([found.conf_low, found.conf_high], test.confidence_interval())
    assert_allclose([found.p_value, found.df], [test.pvalue, test.df])


def test_clusters_of_one_give_welchs_test():
    frame = made_trial(1, 45).assign(site=np.arange(45))
    test = stats.ttest_ind(*(frame.y[frame.arm == arm] for arm in "ba"), equal_var=False)
    assert_is(fit(frame).results[0], test)


def test_clusters_weighed_alike_give_welchs_test_on_their_means():
    frame = clustered(count=21)
    means = frame.groupby(["arm", "site"]).y.mean()
    test = stats.ttest_ind(means["b"], means["a"], equal_var=False)
    assert_is(fit(frame, treatment={"average": "clusters"}).results[0], test)


def test_pairs_give_the_paired_t_test():
    frame = made_trial(2, 40).assign(site=np.arange(40) // 2, arm=["a", "b"] * 20)
    frame["y"] += np.sin(frame.site)
    result = fit(frame)
    assert_is(result.results[0], stats.ttest_rel(*(frame.y[frame.arm == a] for a in "ba")))
    assert not result.clusters.randomised
    assert result.clusters.count == 20


def test_the_variance_is_the_jackknifes_over_each_arms_clusters():
    frame, variance = clustered(count=15), 0.0
    for _, own in frame.groupby("arm"):
        left_out = np.array([own.y[own.site != site].mean() for site in own.site.unique()])
        variance += (1 - 1 / len(left_out)) * np.sum((left_out - own.y.mean()) ** 2)
    assert fit(frame).results[0].std_error == pytest.approx(np.sqrt(variance))


@pytest.mark.parametrize("method", ["unadjusted", "augmented", "mi", "nami"])
@pytest.mark.parametrize("outcome", ["continuous", "binary", "ordinal", "survival"])
def test_copies_of_a_patient_add_no_information(outcome, method):
    frame = made_trial(3, 400).assign(site=np.arange(400))
    keys = {"edition": 2, "methods": [method], "options": {"augmented": {"terms": "linear"}}}
    keys = keys if method == "augmented" else keys | {"options": {}}
    alone = analysed(frame, outcome, **keys).results[0]
    copied = fit(pd.concat([frame] * 3), outcome, ("age",), **keys).results[0]
    assert copied.estimate == pytest.approx(alone.estimate, abs=0.1 * alone.std_error)
    assert copied.std_error == pytest.approx(alone.std_error, rel=0.04)


def test_the_summary_is_that_of_the_analysis_of_variance():
    frame = clustered(count=20, sizes=(6, 7))
    means = frame.groupby(["arm", "site"]).y.transform("mean")
    between = ((means - frame.groupby("arm").y.transform("mean")) ** 2).sum() / 18
    within = ((frame.y - means) ** 2).sum() / 100
    result = fit(frame)
    assert result.clusters.icc == pytest.approx((between - within) / (between + 5 * within))
    plain = analysed(frame, "continuous", (), **PLAIN).results[0]
    control, treated = result.clusters.arms
    assert treated.design_effect == pytest.approx(
        (result.results[0].std_error / plain.std_error) ** 2
    )
    assert (control.clusters, control.smallest, control.median, control.largest) == (10, 6, 6, 6)


def test_the_randomisation_test_moves_whole_clusters():
    frame = clustered(count=10, sizes=(5, 6))
    found = row(fit(frame, methods=["mi"], effect="cohens_d"), "mi")
    totals = frame.groupby("site").y.sum().to_numpy() - 5 * frame.y.mean()
    sums = np.array([totals[list(chosen)].sum() for chosen in combinations(range(10), 5)])
    assert found.randomisation.assignments == 252
    assert found.p_randomisation == pytest.approx(
        np.mean(abs(sums) > abs(totals[1::2].sum()) - 1e-9)
    )


def test_the_bootstrap_draws_whole_clusters():
    frame = clustered(count=60, shared=1.5)
    drawn = fit(frame, inference={"interval": "bootstrap", "resamples": 400}).results[0]
    assert drawn.std_error == pytest.approx(fit(frame).results[0].std_error, rel=0.12)


def test_neither_the_rows_order_nor_the_clusters_names_matter():
    frame, keys = clustered(), {"covariates": ("age", "sex"), "methods": ["augmented", "nami"]}
    other = frame.sample(frac=1, random_state=1).assign(
        site=lambda f: "s" + (99 - f.site).astype(str)
    )
    assert_allclose(numbers(fit(other, **keys)), numbers(fit(frame, **keys)), rtol=1e-6)


def test_several_columns_name_a_cluster_together():
    frame = clustered().assign(town=lambda f: f.site // 4, school=lambda f: f.site % 4)
    assert_allclose(
        numbers(fit(frame, treatment={"cluster": ["town", "school"]})), numbers(fit(frame))
    )


def test_few_clusters_warn_and_too_few_are_refused():
    assert "few_clusters" not in warned(fit(clustered(count=20)))
    assert "few_clusters" in warned(fit(clustered(count=19)))
    assert np.isfinite(numbers(fit(clustered(count=6)))).all()
    with pytest.raises(DataError, match="2 clusters"):
        fit(clustered(count=5))


def test_a_blank_cluster_is_refused_by_row():
    frame = clustered()
    with pytest.raises(DataError, match=r"row 8.*needs a cluster"):
        fit(frame.assign(site=frame.site.mask(frame.index == 7)))


def test_one_patient_in_the_wrong_arm_is_pointed_out():
    frame = clustered()
    frame.loc[1, "arm"] = "b"
    assert "mixed_clusters" in warned(fit(frame))


def test_a_randomised_cluster_has_one_stratum():
    with pytest.raises(DataError, match="of one cluster, but differ in"):
        fit(clustered(), treatment={"strata": ["sex"]})


@pytest.mark.parametrize(
    "keys",
    [
        {"methods": ["ancova"]},
        {"methods": ["wilcoxon"]},
        {"methods": ["ltm"]},
        {"methods": ["nami"], "inference": {"interval": "wald"}},
        {"methods": ["nami"], "treatment": {"average": "clusters"}},
        {"treatment": {"strata": ["sex"], "allocation": "by_stratum"}},
    ],
)
def test_what_cannot_allow_for_clusters_is_refused(keys):
    with pytest.raises(SpecError, match="cluster"):
        fit(clustered(), covariates=("age",), **keys)


def test_minimisation_takes_no_credit():
    frame, keys = made_trial(4, 200), {"edition": 2, "methods": ["unadjusted", "augmented"]}
    simple, minimised = (
        analysed(frame, "continuous", treatment={"strata": ["stage"], "design": design}, **keys)
        for design in ("simple", "minimisation")
    )
    assert_allclose(numbers(minimised), numbers(simple))
    assert minimised.treatment.design == "minimisation"


def test_the_output_gives_the_clusters(nami, tmp_path, undrawn):
    clustered().to_csv(tmp_path / "t.csv", index=False)
    spec = spec_for("continuous", treatment=BY_SITE, edition=2, data=str(tmp_path / "t.csv"))
    (tmp_path / "t.yaml").write_text(json.dumps(spec))
    run = nami("fit", tmp_path / "t.yaml", "--out", tmp_path / "out")
    assert f"intracluster correlation is {analyse(spec).clusters.icc:.3f}" in run.stdout
    assert pd.read_csv(tmp_path / "out" / "results-clusters.csv").clusters.tolist() == [12, 12]
    assert "were randomised whole" in (tmp_path / "out" / "report.html").read_text()
    assert nami("verify", tmp_path / "out" / "results.json").exit_code == 0


def test_a_regressions_variance_is_its_jackknife_over_clusters():
    frame = clustered(count=16, sizes=(6, 7))
    spec, trial, _ = load(spec_for("continuous", (), treatment=BY_SITE, **PLAIN), frame)
    term = np.random.default_rng(1).normal(size=(16, 1))[frame.site]
    design, y = np.c_[trial.arm, term, np.ones(96)], frame.y.to_numpy()
    inverse = np.linalg.pinv(design)
    influence = 96 * inverse[0] * (y - design @ inverse @ y)
    fitting = Fitting(trial.arm_sizes, 1 / trial.arm_sizes, lambda: term)
    variance, df = design_of(spec, trial).covariance(influence[:, None], fitting=fitting)
    others = (frame.site != site for site in range(16))
    moves = np.array([np.linalg.lstsq(design[kept], y[kept])[0][0] for kept in others])
    parts = 7 / 8 * np.bincount(np.arange(16) % 2, (moves - inverse[0] @ y) ** 2)
    dfs = 8 - np.bincount(trial.arm, np.diag(design @ inverse))
    assert variance.item() == pytest.approx(parts.sum())
    assert df.item() == pytest.approx(parts.sum() ** 2 / (parts**2 / dfs).sum())


def test_a_cluster_that_is_drawn_twice_counts_as_two():
    frame = clustered(count=8, sizes=(3, 4))
    spec, trial, _ = load(spec_for("continuous", (), treatment=BY_SITE, **PLAIN), frame)
    drawn = design_of(spec, trial).resampled(np.repeat([3.0, 0, 0, 2, 1, 1, 0, 1], 3))
    assert np.unique(drawn.cluster, return_counts=True)[1].tolist() == [3] * 8


def test_under_blocks_a_resample_keeps_each_stratums_clusters_in_each_arm():
    frame = clustered(sizes=(3, 4)).assign(region=lambda f: f.site // 8)
    treatment = BY_SITE | {"strata": ["region"], "design": "permuted_blocks"}
    spec, trial, _ = load(spec_for("continuous", (), treatment=treatment, **PLAIN), frame)
    draw, rng = design_of(spec, trial).resampler().draw, np.random.default_rng(0)
    for _ in range(5):
        assert np.bincount(2 * trial.strata + trial.arm, draw(rng)).tolist() == [4 * 3] * 6
