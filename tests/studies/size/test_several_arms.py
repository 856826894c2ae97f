"""`nami size --arms` and `--correction`."""

import csv
from math import ceil

import numpy as np
import pytest
from scipy.stats import dunnett, multivariate_normal, norm

import nami_cli
from nami_cli.inference.several_arms import simultaneous_level
from nami_cli.studies.size.several_arms import comparison_alpha

MEANS = "--difference 3 --sd 10"
TIMES = "--hazard-ratio 0.7 --accrual 24 --follow-up 12 --median 18"
DESIGNS = [
    f"{MEANS} --r2 0.4 --ratio 0.6 --dropout 0.1",
    "--difference 0 --sd 10 --margin 3",
    "--risks 0.3,0.2 --r2 0.3 --ratio 2",
    "--risk-ratio 0.4 --control-risk 0.02 --upper 0.7",
    "--odds-ratio 2 --control-probabilities 0.2,0.5,0.3 --rho 0.5",
    "--rates 1.2,0.9 --dispersion 0.8 --r2 0.3",
    f"{TIMES} --ratio 0.5 --rho 0.5",
    "--risks 0.3,0.2 --cluster-size 30 --icc 0.05 --cluster-cv 0.6 --r2 0.2",
]


def correlation(comparisons, ratio):
    """The arms' means have variances of 1 / ratio, and control's has 1."""
    return (1 + np.eye(comparisons) / ratio) / (1 + 1 / ratio)


@pytest.mark.parametrize(
    ("alpha", "comparisons", "tabled"),
    [(0.05, 2, 2.21), (0.05, 3, 2.35), (0.05, 5, 2.51), (0.05, 9, 2.69), (0.01, 2, 2.79)],
)
def test_dunnetts_two_sided_table_for_infinite_degrees_of_freedom(alpha, comparisons, tabled):
    level = comparison_alpha(alpha, comparisons + 1, "dunnett", 1.0)
    assert norm.isf(level / 2) == pytest.approx(tabled, abs=0.005)


@pytest.mark.parametrize("ratio", [0.01, 0.5, 3, 100])
def test_unequal_arms_match_the_multivariate_normal_and_the_fit(ratio):
    level, matrix = comparison_alpha(0.05, 4, "dunnett", ratio), correlation(3, ratio)
    ends = np.full(3, norm.isf(level / 2))
    inside = multivariate_normal(cov=matrix, seed=0).cdf(ends, lower_limit=-ends)
    assert inside == pytest.approx(0.95, abs=1e-4)
    assert 1 - simultaneous_level(0.95, matrix) == pytest.approx(level, rel=0.01)


@pytest.mark.parametrize("ratio", [0.01, 100])
@pytest.mark.parametrize("alpha", [1e-12, 0.5])
def test_at_the_limits_dunnett_lies_between_sidak_and_no_correction(alpha, ratio):
    sidak = -np.expm1(np.log1p(-alpha) / 29)
    assert sidak * (1 - 1e-9) < comparison_alpha(alpha, 30, "dunnett", ratio) < alpha


def test_three_arms_by_hand(size):
    found = size("--hazard-ratio 0.7 --event-probability 0.5 --arms 3 --correction bonferroni")
    events = 4 * (norm.isf(0.0125) + norm.ppf(0.8)) ** 2 / np.log(0.7) ** 2
    each = ceil(events)
    sizes = {"control": each, "treated": each, "total": 3 * each, "events": ceil(events)}
    assert (found["unadjusted"], found["notes"]) == (sizes, [])


@pytest.mark.parametrize("flags", DESIGNS)
def test_each_comparison_is_a_trial_of_two_arms_at_its_own_level(size, flags):
    found = size(f"{flags} --arms 4 --correction dunnett")
    pair = size(f"{flags} --alpha {found['assumptions']['comparison_alpha']}")
    assert found["power"] == pair["power"]
    for ours, theirs in ((found, pair), (found["clusters"] or {}, pair["clusters"] or {})):
        for method in ("unadjusted", "augmented", "adjusted"):
            if sizes := theirs.get(method):
                assert ours[method] == sizes | {"total": sizes["control"] + 3 * sizes["treated"]}


def test_simulated_trials_reach_the_power_under_scipys_critical_value(size):
    sizes = size(f"{MEANS} --arms 4 --ratio 0.6 --correction dunnett")["unadjusted"]
    n, random = np.array([sizes["control"], *[sizes["treated"]] * 3]), np.random.default_rng(0)
    control, *treated = (random.normal(size=each) for each in n)
    test = dunnett(*treated, control=control)
    half_width = np.diff(test.confidence_interval(), axis=0)[0] / 2
    difference = np.mean(treated, axis=1) - control.mean()
    critical = (half_width * test.statistic / difference)[0]

    trials, df = 100_000, n.sum() - 4
    means = random.normal([0, 3, 3, 3], 10 / np.sqrt(n), (trials, 4))
    errors = 10 * np.sqrt(random.chisquare(df, trials) / df * (1 / n[0] + 1 / n[1]))
    power = ((means[:, 1:] - means[:, :1]) / errors[:, None] > critical).mean(axis=0)
    assert power == pytest.approx(0.8, abs=0.01)


@pytest.mark.parametrize(("total", "control", "treated"), [(500, 100, 200), (501, 100, 200)])
def test_the_power_of_a_size_is_that_of_the_smallest_arm(size, total, control, treated):
    flags = "--hazard-ratio 0.7 --event-probability 0.5 --ratio 2"
    found = size(f"{flags} --arms 3 --correction bonferroni --n {total}")
    sizes = {"control": control, "treated": treated, "total": total, "events": 150}
    assert found["unadjusted"] == sizes
    power = norm.cdf(-np.log(0.7) * np.sqrt(150 * 2 / 9) - norm.isf(0.0125))
    assert found["power"]["unadjusted"] == pytest.approx(power)


def test_looks_share_alpha_as_monitoring_does(size):
    flags = f"{TIMES} --looks 0.5,1"
    found, pair = size(f"{flags} --arms 3 --correction bonferroni"), size(f"{flags} --alpha 0.025")
    assert (found["looks"], found["information"]) == (pair["looks"], pair["information"])
    (row,) = pair["sequential"]
    assert found["sequential"] == [row | {"maximum": row["maximum"] * 3 // 2, "expected": None}]


def test_the_power_curve_counts_all_arms(nami, tmp_path, undrawn):
    flags = "--hazard-ratio 0.7 --event-probability 0.5 --arms 4 --correction bonferroni"
    assert nami("size", *flags.split(), "--out", tmp_path).exit_code == 0
    rows = list(csv.DictReader((tmp_path / "power_curve.csv").read_text().splitlines()))
    total, power = np.array([[row["total"], row["unadjusted"]] for row in rows], dtype=float).T
    assert power == pytest.approx(norm.cdf(-np.log(0.7) * np.sqrt(total / 16) - norm.isf(0.05 / 6)))


def test_without_a_correction_a_note_gives_the_family_wise_error(size):
    (note,) = size(f"{MEANS} --arms 3")["notes"]
    ends = np.full(2, norm.isf(0.025))
    error = 1 - multivariate_normal(cov=correlation(2, 1)).cdf(ends, lower_limit=-ends)
    assert note["code"] == "no_correction"
    assert f"{error:.2%}" in note["message"]


def test_two_arms_need_no_correction(nami):
    plain = nami("size", *MEANS.split())
    assert nami("size", *MEANS.split(), "--arms", 2, "--correction", "dunnett") == plain


def test_the_report_says_what_each_number_counts(nami):
    flags = f"{TIMES} --arms 3 --correction bonferroni --looks 0.5,1 --cluster-size 5 --icc 0.01"
    text = " ".join(nami("size", *flags.split(), "--format", "markdown").stdout.split())
    for words in ("3 arms", "Each treated", "two-sided at 2.5%", "one-sided 1.25%", " + 2 × "):
        assert words in text
    (row,) = csv.DictReader(nami("size", *flags.split(), "--format", "csv").stdout.splitlines())
    assert (row["arms"], row["correction"], row["comparison_alpha"]) == ("3", "bonferroni", "0.025")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--arms 1", "from 2 to 30"),
        ("--arms 31", "from 2 to 30"),
        ("--arms 3 --correction holm", "holm"),
        ("--arms 4 --n 7", "all arms together"),
        ("--arms 4 --n 70 --cluster-size 10 --icc 0.1", "all arms together, not the clusters"),
        ("--arms 3 --looks 0.5,1", "--correction bonferroni"),
        ("--arms 3 --looks 0.5,1 --correction dunnett", "--correction bonferroni"),
    ],
)
def test_refusals(nami, flags, words):
    run = nami("size", *MEANS.split(), *flags.split())
    assert run.exit_code == 2
    assert words in " ".join(run.stderr.split())


@pytest.mark.parametrize("keys", [{"arms": 2.5}, {"arms": "3"}, {"correction": "holm"}])
def test_python_refuses_what_the_flags_cannot_say(keys):
    with pytest.raises(nami_cli.NamiError, match=f"--{next(iter(keys))}"):
        nami_cli.size(difference=3, sd=10, **keys)
