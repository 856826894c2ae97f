"""Selection, joins, strata, the account of rows, and variables that no model can use."""

import numpy as np
import pytest

from nami_cli.results.common import ArmRows
from tests.data.trials import ARMS, SURVIVAL, assert_same_trial, frame, load, notices, refusal


def test_every_row_is_accounted_for():
    table = frame(60, arm=["A", "B", "C"], keep=["Y"] * 56 + ["N"] * 4, n=[2])
    table.loc[[0, 1, 3], "x"] = np.nan
    table.loc[[4, 6], "y"] = np.nan
    table.loc[7, "arm"] = None
    table.loc[9, ["x", "y"]] = np.nan
    table.loc[10, "n"] = 0
    keys = {"where": {"keep": "y"}, "weights": "n", "covariates": ["x"]}
    trial, source = load(table, treatment=ARMS | {"arms": ["B"]}, **keys)
    assert [(left.reason, left.arm, left.rows) for left in source.rows.excluded] == [
        ("not selected by where", None, 4),
        ("no arm", None, 1),
        ("arm not compared", "C", 18),
        ("weight of 0", "B", 1),
        ("no outcome and no covariate", "A", 1),
    ]
    of_a = {"rows": 18, "patients": 36, "missing_covariate": 2, "in_population": 38}
    of_b = {"rows": 17, "patients": 34, "missing_covariate": 1, "in_population": 34}
    both = {"complete": 15, "missing_outcome": 1, "randomised": None}
    assert source.rows.arms == (
        ArmRows(arm="A", with_outcome=34, **of_a, **both),
        ArmRows(arm="B", with_outcome=32, **of_b, **both),
    )
    assert (source.rows.read, source.rows.analysed) == (60, 35)
    assert trial.row_numbers[:6].tolist() == [1, 2, 4, 5, 7, 13]


def test_where():
    table = frame(visit=[1, 2, 3, 4, 5], flag=["Y", "Y", "N", "N"])
    assert load(table, where={"visit": ["1.0", 3], "flag": "Y"})[1].rows.analysed == 8
    assert "no row has the value `6`" in refusal(table, where={"visit": [1, 6]})
    assert "at once" in refusal(table, where={"x": table.x[0], "flag": "N"})


def test_arms():
    table = frame(arm=["10", "9", "A", "b"])
    assert load(table)[0].arms == ("A", "9", "10", "b")
    assert load(table, treatment=ARMS | {"arms": ["B", 9]})[0].arms == ("A", "B", "9")
    misspelt = {"column": "arm", "control": "Plasebo"}
    assert "did you mean `Placebo`?" in refusal(frame(arm=["Placebo", "B"]), treatment=misspelt)
    assert "the only arm" in refusal(frame(arm=["A"]))
    assert "more than the limit of 30" in refusal(frame(arm=["A", *map(str, range(39))]))
    assert "`Bb`" in notices(load(frame(arm=["A", "B"] * 19 + ["A", "Bb"]))[1])["stray_arm"]
    assert "the arm `B` has no patient with a value" in refusal(frame(y=[1, None, 2, None]))


def test_allocation_names_every_arm():
    assert "no share is given for `B`" in refusal(
        frame(), treatment=ARMS | {"allocation": {"A": 1}}
    )
    assert "no such arm" in refusal(frame(), treatment=ARMS | {"allocation": {"A": 1, "C": 1}})


@pytest.mark.parametrize("weight", [0.5, -1, None])
def test_weights_count_patients(weight):
    assert "column `n`, row 3" in refusal(frame(n=[1, 2, weight]), weights="n")


def test_ids():
    assert load(frame(4, id=["007", "07", "7", "a"]), id="id")[0].ids.tolist()[:2] == ["007", "07"]
    assert "rows 1 and 4: the patient `a` is repeated" in refusal(
        frame(4, id=["a", "b", "c"]), id="id"
    )
    assert "row 2: found nothing" in refusal(frame(2, id=["a", ""]), id="id")


def test_the_usual_slips_with_adam():
    table = frame(PARAMCD=["OS", "OS", "PFS", "PFS"], USUBJID=range(10), CNSR=[0, 1, 1])
    assert "several parameters: `OS`, `PFS`" in refusal(table)
    _, source = load(table, where={"paramcd": "OS"}, outcome={"type": "survival", "column": "y"})
    assert {"censoring_unused", "repeated_subjects"} <= notices(source).keys()


@pytest.fixture
def join(write):
    return lambda table, by="id": {"path": write(table.to_csv(index=False), "adsl.csv"), "by": by}


@pytest.mark.parametrize("by", ["id", ["site", "subject"]])
def test_a_join_pairs_rows_by_key_not_by_position(by, join):
    table = frame(id=range(40), site=[1, 2, 3, 4, 5], subject=np.arange(40) // 5)
    subjects = table.drop(columns="y").astype({"id": float}).sample(frac=1, random_state=1)
    trial, source = load(
        table.drop(columns=["arm", "x"]), join=join(subjects, by), covariates=["x"]
    )
    assert_same_trial(trial, load(table, covariates=["x"])[0])
    assert len(source.join_sha256) == 64
    assert notices(source) == {}


def test_a_join_reports_every_key_that_does_not_pair(join):
    table = frame(id=[f"P{n}" for n in range(40)])
    main, subjects = table[["id", "arm", "y"]], table[["id", "x"]]
    trial, source = load(main[2:], join=join(subjects[:-1]), covariates=["x"])
    assert "`P39`" in notices(source)["join_unmatched"]
    assert "`P0`, `P1`" in notices(source)["join_unused"]
    assert trial.covariates[0].present.tolist() == [True] * 37 + [False]
    assert "adsl.csv, column `id`, row 4: `P0` is repeated" in refusal(
        main, join=join(subjects.iloc[[0, 1, 0]])
    )
    assert "`P0` is repeated" in refusal(main.iloc[[0, 1, 0]], join=join(subjects))
    assert "has a partner" in refusal(main, join=join(subjects.assign(id=range(40))))
    assert "no column `arm` in" in refusal(main, join=join(subjects, "arm"))
    _, source = load(main, join=join(table.assign(arm="A")))
    assert "differ in 20 of 40 rows" in notices(source)["join_conflict"]


def test_a_bad_cell_of_the_joined_file_has_that_file_s_row(join):
    subjects = frame(id=range(39, -1, -1), x=["<1", *range(39)])[["id", "x"]]
    main = frame(id=range(40)).drop(columns="x")
    assert "adsl.csv, column `x`, row 2" in refusal(main, join=join(subjects), covariates=["x"])


def test_strata_are_combinations_not_pasted_text():
    table = frame(10, s=["a.b"] * 4 + ["a"] * 6, t=["c"] * 4 + ["b.c"] * 5 + ["NA"])
    keys = {"treatment": ARMS | {"strata": ["s", "t"]}, "covariates": ["s"]}
    trial, source = load(table, **keys)
    assert trial.strata.tolist() == [2] * 4 + [0] * 5 + [1]
    assert "1 of the 3 strata" in notices(source)["single_arm_stratum"]
    assert "s = `a`, t = `NA`" in notices(source)["single_arm_stratum"]
    assert "by `t`, which" in notices(source)["strata_not_adjusted"]
    assert load(table[::-1], **keys)[0].strata.tolist() == trial.strata.tolist()[::-1]


def test_a_blank_stratum_is_one_of_its_own():
    trial, source = load(frame(s=["a", "b", None]), treatment=ARMS | {"strata": "s"})
    assert (set(trial.strata), "missing_stratum" in notices(source)) == ({0, 1, 2}, True)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda t: 7, "`z` is constant"),
        (lambda t: None, "`z` is missing in every"),
        (lambda t: t.x, "`z` is a copy of the covariate `x`"),
        (lambda t: -np.exp(t.x), "`z` is a copy of the covariate `x`"),
        (lambda t: t.x.where(t.index % 3 > 0), "`z` is a copy of the covariate `x`"),
        (lambda t: t.g.map({1: 20, 2: 30, 3: 10}), "`z` is a copy of the covariate `g`"),
        (lambda t: t.y * 30.4, "`z` is a copy of the outcome `y`"),
        (lambda t: t.arm == "A", "`z` is a copy of the treatment `arm`"),
    ],
)
@pytest.mark.parametrize("outcome", [{"type": "continuous", "column": "y"}, SURVIVAL])
def test_covariates_that_no_model_can_use(make, message, outcome):
    table = frame(g=[1, 2, 3], e=[1, 1, 0]).assign(z=make)
    assert message in refusal(table, outcome=outcome, covariates=["x", "g", "z"])


def test_a_near_copy_is_no_copy():
    table = frame(400).assign(z=lambda t: t.x.where(t.index < 399, 0))
    assert len(load(table, covariates=["x", "z"])[0].covariates) == 2


def test_a_wild_outlier_is_kept_and_named():
    table = frame()
    assert notices(load(table, covariates=["x"])[1]) == {}
    table.loc[[6, 9], "x"] = -9999
    trial, source = load(table, covariates=["x"])
    assert (
        "2 values far from all the others, as far as -9999 in row 7" in notices(source)["outlier"]
    )
    assert trial.covariates[0].lower[6] == -9999


def test_every_problem_is_reported_at_once():
    table = frame(c=[1], x=["<1", *range(39)])
    message = refusal(
        table, treatment={"column": "arm", "control": "Z"}, covariates=["x", "c", "yy"]
    )
    assert message.startswith("4 problems")


def test_looks_keep_the_clusters_names_when_one_has_no_values_at_all():
    wards = np.repeat(list("abcdefghij"), 4)
    data = frame(ward=wards, arm="AAAABBBB", entry=["2024-01-01"])
    data.loc[wards == "c", "y"] = np.nan
    looks = {"cutoffs": ["2024-06-01"], "entry": "entry", "patients": 80}
    treatment = {"column": "arm", "control": "A", "cluster": "ward"}
    _, source = load(data, treatment=treatment, looks=looks, better="lower", edition=2)
    assert list(source.units) == list(wards[wards != "c"])
