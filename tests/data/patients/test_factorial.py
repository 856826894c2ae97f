"""A factorial trial's arms are its cells."""

import json
from itertools import product

import numpy as np
import pandas as pd
import pytest
import yaml
from numpy.testing import assert_array_equal

import nami_cli
from nami_cli.spec import load_spec
from nami_cli.studies.check import check_trial
from tests.data.trials import frame, load, notices, refusal, spec_of

ASPIRIN = {"column": "asp", "control": "N"}
HEPARIN = {"column": "hep", "control": "N", "pool": {"Heparin": ["L", "H"]}}
FACTORS = {"factors": {"aspirin": ASPIRIN, "heparin": HEPARIN}}
CELLS = ("neither", "aspirin alone", "heparin alone", "aspirin + heparin")


def table(rows=64, **columns):
    return frame(rows, **{"asp": "NY", "hep": "NNLLNNHH", "id": range(rows)} | columns)


def cell_of(data):
    return (data.asp == "Y") + 2 * (data.hep != "N")


def test_the_cells_are_in_binary_order():
    data = table()
    trial, source = load(data, treatment=FACTORS)
    assert trial.arms == CELLS
    assert_array_equal(trial.arm, cell_of(data))
    assert not source.warnings


def test_three_factors_with_labels():
    levels = pd.DataFrame([*product([0, 1], repeat=3)] * 5, columns=list("pqr"))
    factors = {name: {"column": name, "control": "0.0"} for name in "pq"}
    factors["r"] = {"column": "r", "control": "Sham", "labels": {1: "Sham", 0: "Real"}}
    trial, source = load(frame().join(levels), treatment={"factors": factors})
    alone, pairs = ("p alone", "q alone"), ("p + r", "q + r")
    assert trial.arms == ("none", *alone, "p + q", "r alone", *pairs, "p + q + r")
    assert_array_equal(trial.arm, levels.p + 2 * levels.q + 4 * (1 - levels.r))
    assert (source.factors[2].control, source.factors[2].active) == ("Sham", "Real")


def test_the_result_names_the_factors_and_its_spec_loads_again():
    data = table()
    spec = spec_of(treatment=FACTORS, methods=["unadjusted"], effect="mean_difference")
    result = nami_cli.analyse(spec, data=data)
    means = data.groupby(cell_of(data)).y.mean()
    found = {row.arm: row.estimate for row in result.results}
    assert found == pytest.approx(dict(zip(CELLS[1:], means[1:] - means[0], strict=True)))
    saved = json.loads(result.to_json())
    assert (saved["treatment"]["column"], saved["treatment"]["doses"]) == ("asp × hep", None)
    assert saved["treatment"]["factors"] == [
        {"name": "aspirin", "column": "asp", "control": "N", "active": "Y"},
        {"name": "heparin", "column": "hep", "control": "N", "active": "Heparin"},
    ]
    assert load_spec(saved["provenance"]["spec"]).treatment == load_spec(spec).treatment


@pytest.mark.parametrize(
    ("treatment", "message"),
    [
        *(
            (FACTORS | {key: value}, f"{key}`: it cannot stand with `factors`")
            for key, value in {
                "column": "arm",
                "control": "A",
                "arms": ["B"],
                "pool": {"C": ["A"]},
                "labels": {"A": "a"},
                "doses": {"neither": 0},
            }.items()
        ),
        ({"factors": {"a": ASPIRIN}}, "two factors or more"),
        ({"factors": {n: {"column": n, "control": 0} for n in "abcde"}}, "the limit is 4"),
        ({"factors": {"a:b": ASPIRIN, "c": HEPARIN}}, "a colon"),
        ({"factors": {"a": ASPIRIN, "b": ASPIRIN | {"column": "ASP"}}}, "the column of `a`"),
        ({"factors": {"a": ASPIRIN, "b": {"column": "hep"}}}, "b.control`: this key is required"),
        ({"factors": {"a": ASPIRIN, "b": HEPARIN | {"control": "L"}}}, "`L` is pooled"),
        ({"factors": {"a": ASPIRIN, "b": HEPARIN | {"control": "0"}}}, "b.control`: no row has"),
        ({"factors": {"a": ASPIRIN, "b": HEPARIN | {"column": "z"}}}, "b.column`: no column `z`"),
        ({"factors": {"a": ASPIRIN, "b": HEPARIN | {"column": "y"}}}, "used for the treatment"),
        (
            {"factors": {"a": ASPIRIN, "b": {"column": "hep", "control": "N"}}},
            "the factor `b` needs two levels, and has 3: `N`, `H`, `L`",
        ),
        (FACTORS | {"strata": ["hep"]}, "used for the treatment"),
        (FACTORS | {"allocation": {"neither": 1}}, "no share is given for `aspirin alone`"),
        ({"factors": {}}, "column`: this key is required"),
    ],
)
def test_a_faulty_factorial_is_refused(treatment, message):
    assert message in refusal(table(), treatment=treatment)


def test_a_factor_with_one_level_is_refused():
    assert "`aspirin` needs two levels, and has 1: `N`" in refusal(
        table(), treatment=FACTORS, where={"asp": "N"}
    )


def test_an_empty_cell_is_refused_by_name():
    data = table()
    both = cell_of(data) == 3
    assert "no patient is in the cell `aspirin + heparin`" in refusal(
        data[~both], treatment=FACTORS
    )
    without = "the cell `aspirin + heparin` has no patient with a value of the outcome"
    unseen = data.assign(y=data.y.mask(both))
    assert without in refusal(unseen, treatment=FACTORS, covariates=["x"])
    tiny = unseen[~both | (data.id < 8)]  # An ordinary trial would go on without so small an arm.
    assert without in refusal(tiny, treatment=FACTORS, covariates=["x"])
    assert without in refusal(data.assign(n=1 - both), treatment=FACTORS, weights="n")


def test_a_blank_in_any_factor_is_a_missing_arm():
    data = table()
    data.loc[[0, 1], "asp"], data.loc[[1, 2], "hep"] = None, None
    trial, source = load(data, treatment=FACTORS)
    assert_array_equal(trial.arm, cell_of(data)[3:])
    assert [warning.code for warning in source.warnings] == ["missing_arm"] * 2
    assert [(each.reason, each.rows) for each in source.rows.excluded] == [("no arm", 3)]


def test_allocation_names_the_cells():
    shares = dict(zip(CELLS, [2, 1, 1, 1], strict=True))
    assert load(table(), treatment=FACTORS | {"allocation": shares})[0].arms == CELLS


def test_a_covariate_that_copies_a_factor_is_refused():
    message = refusal(table(copy=[0, 1]), treatment=FACTORS, covariates=["copy"])
    assert "`copy` is a copy of the treatment `asp × hep`" in message


def test_each_factor_may_be_on_any_of_a_patients_visits():
    data = table()
    first, second = (
        data.assign(visit=1, hep=None),
        data.assign(visit=2, asp=None, y=data.y + data.x),
    )
    outcome = {"type": "continuous", "column": "y", "visits": {"column": "visit"}}
    keys = {"treatment": FACTORS, "id": "id", "outcome": outcome}
    assert_array_equal(load(pd.concat([first, second]), **keys)[0].arm, cell_of(data))
    crossed = pd.concat([first, second.assign(asp="Y")])
    assert "column `asp`" in refusal(crossed, **keys)


@pytest.mark.parametrize("population", [None, {"safe": "Y"}])
def test_the_flow_counts_the_cells_of_a_joined_file(tmp_path, population):
    subjects = table(safe="YYYYN")
    subjects[["id", "asp", "hep", "safe"]].to_csv(tmp_path / "subjects.csv", index=False)
    join = {"path": str(tmp_path / "subjects.csv"), "by": "id"}
    data = subjects.loc[:52, ["id", "y"]]
    _, source = load(data, treatment=FACTORS, join=join, population=population)
    analysed = subjects[subjects.safe == "Y"] if population else subjects.loc[:52]
    assert [arm.randomised for arm in source.rows.arms] == [16] * 4
    assert [arm.patients for arm in source.rows.arms] == list(np.bincount(cell_of(analysed)))


def test_a_level_that_is_not_selected_belongs_to_no_cell():
    factors = {"aspirin": ASPIRIN, "heparin": {"column": "hep", "control": "N"}}
    _, source = load(table(), treatment={"factors": factors}, id="id", where={"hep": ["N", "L"]})
    assert {arm.arm: arm.read for arm in source.rows.patients.arms} == {
        **dict(zip(CELLS, [16, 16, 8, 8], strict=True)),
        "aspirin N, heparin H": 8,
        "aspirin Y, heparin H": 8,
    }


def test_a_factor_that_was_randomised_by_cluster_is_noticed():
    ward = np.arange(200) // 10
    data = table(200, ward=ward, asp=np.where(ward % 2, "Y", "N"))
    message = notices(load(data, treatment=FACTORS)[1])["undeclared_cluster"]
    assert message.startswith("The factor `aspirin` never varies within the repeated values of `wa")
    trial, source = load(data, treatment=FACTORS | {"cluster": "ward"})
    assert len(set(trial.cluster)) == 20
    assert not source.warnings


def test_a_column_that_names_the_cells_is_no_cluster():
    levels = pd.DataFrame([*product([0, 1], repeat=3)] * 30, columns=list("pqr"))
    data = frame(240, group=range(8)).join(levels)
    factors = {name: {"column": name, "control": 0} for name in "pqr"}
    assert "undeclared_cluster" not in notices(load(data, treatment={"factors": factors})[1])


def test_a_factor_of_treatment_received_is_questioned():
    factors = {"aspirin": ASPIRIN, "heparin": HEPARIN | {"column": "TRTA"}}
    data = table().rename(columns={"hep": "TRTA"})
    assert "actual_arm" in notices(load(data, treatment={"factors": factors})[1])


def test_a_check_counts_the_cells(tmp_path):
    table().to_csv(tmp_path / "trial.csv", index=False)
    (tmp_path / "spec.yaml").write_text(
        yaml.safe_dump(spec_of(data="trial.csv", treatment=FACTORS))
    )
    check, errors = check_trial(tmp_path / "spec.yaml", tmp_path, None)
    assert not errors
    assert [(arm.name, arm.rows) for arm in check.arms] == [(cell, 16) for cell in CELLS]


def test_without_factors_a_bare_null_is_still_a_name(tmp_path):
    path = tmp_path / "spec.yaml"
    path.write_text("treatment: {column: arm, control: null}\noutcome: {type: count, column: y}")
    assert load_spec(path).treatment.control == "null"
