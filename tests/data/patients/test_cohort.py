"""Patients are read from a cohort and some variables, with no outcome."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from nami_cli import NamiError
from nami_cli.data.load import load_patients
from nami_cli.data.request import Request
from nami_cli.spec.cohort import Cohort
from nami_cli.spec.variables import Covariate
from tests.data.trials import ARMS, frame, load


def patients_of(table, *variables, **keys):
    cohort = Cohort.model_validate({"treatment": ARMS} | keys)
    named = {("variables", at): Covariate(column=name) for at, name in enumerate(variables)}
    return load_patients(Request(cohort=cohort, covariates=named), Path(), table)


def test_a_baseline_table_can_be_made_without_an_outcome(tmp_path):
    subjects = pd.DataFrame(
        {
            "id": range(12),
            "arm": ["A", "B", "C"] * 4,
            "age": [50, 61, 72, 43, 54, 65, 76, 47, np.nan, 69, 70, 41],
            "sex": list("FFMMFMMFFMFM"),
            "safe": ["Y"] * 11 + ["N"],
        }
    )
    subjects.to_csv(tmp_path / "subjects.csv", index=False)
    records = pd.DataFrame({"id": np.repeat(range(10), 2), "site": np.repeat([1, 2], 10)})
    patients, _ = patients_of(
        records,
        "age",
        "sex",
        id="id",
        join={"path": str(tmp_path / "subjects.csv"), "by": "id"},
        population={"safe": "Y"},
        treatment={**ARMS, "pool": {"Drug": ["B", "C"]}},
    )
    expected = subjects[subjects.safe == "Y"]
    assert patients.arms == ("A", "Drug")
    assert list(patients.ids) == list(expected.id.astype(str))
    assert_array_equal(patients.arm, expected.arm != "A")
    assert_array_equal(patients.variables["age"].lower, expected.age)
    sex = patients.variables["sex"]
    assert [sex.levels[int(level)] for level in sex.lower] == list(expected.sex)


def test_a_constant_or_empty_variable_leaves_every_patient_in():
    patients, _ = patients_of(frame(same=[1], x=[np.nan, 1.5, 2.5, np.nan]), "same", "x")
    assert len(patients.arm) == 40
    assert patients.variables["x"].present.sum() == 20


def test_patients_have_the_notices_and_errors_of_their_data():
    patients, findings = patients_of(frame(arm=["A", "B", "A", None]), "x")
    assert len(patients.arm) == 30
    assert [warning.code for warning in findings.warnings] == ["missing_arm"]
    with pytest.raises(NamiError, match="no column `height`"):
        patients_of(frame(), "height")


def test_a_trial_is_a_view_of_the_same_patients():
    table = frame(site=[1, 1, 2, 2], n=[1, 2, 3])
    keys = {"treatment": {**ARMS, "strata": "site"}, "weights": "n"}
    patients, _ = patients_of(table, "x", "y", **keys)
    view, trial = patients.with_outcome([patients.variables["y"]]), load(table, **keys)[0]
    for name in ("arm", "weights", "strata", "row_numbers"):
        assert getattr(view, name) is getattr(patients, name)
        assert_array_equal(getattr(view, name), getattr(trial, name))
    assert_array_equal(view.outcome.lower, trial.outcome.lower)
    assert_array_equal(patients.take(patients.arm == 1).variables["x"].lower, table.x[1::2])
