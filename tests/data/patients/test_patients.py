"""The account of patients, and rows that are not what they seem."""

import json

import numpy as np
import pandas as pd
import pytest

from nami_cli import analyse
from nami_cli.data.readers import delimited
from nami_cli.report.fit.patient_flow import population, row_tables
from tests.data.trials import ARMS, SURVIVAL, frame, load, notices, spec_of

WHERE = {"EFFFL": "Y", "AVISIT": "Week 2"}


def visits():
    """Patients 0 to 19 at two visits. 0 to 2 are not in the population, and 3 has no week 2."""
    patient = np.arange(40) // 2
    table = frame(
        USUBJID=patient,
        arm=["A", "A", "B", "B"],
        AVISIT=["Week 1", "Week 2"],
        EFFFL=np.where(patient < 3, "N", "Y"),
    )
    return table.drop(index=7)


def losses(flow):
    return [(left.why, left.arm, left.patients) for left in flow.excluded]


def test_each_condition_counts_the_patients_that_it_leaves_out():
    table = visits()
    table.loc[9, "y"] = np.nan
    result = analyse(spec_of(id="USUBJID", where=WHERE, methods=["mi"]), table)
    flow = result.rows.patients
    assert [(arm.arm, arm.read, arm.analysed) for arm in flow.arms] == [("A", 10, 7), ("B", 10, 8)]
    assert losses(flow) == [
        ("not selected by EFFFL", "A", 2),
        ("not selected by EFFFL", "B", 1),
        ("not selected by AVISIT", "B", 1),
        ("no outcome and no covariate", "A", 1),
    ]
    assert population(result).startswith("Efficacy population (16 of the 20 randomised patients)")
    assert row_tables(result)[-1].rows[1] == ("Not selected by EFFFL", "2", "1", "3")
    assert load(table, where=WHERE)[1].rows.patients is None


def test_patients_of_the_joined_file_alone_are_counted(write):
    extra = pd.DataFrame({"USUBJID": [20, 21], "arm": ["B", None], "EFFFL": ["Y", "N"]})
    subjects = pd.concat([visits()[extra.columns].drop_duplicates(), extra])
    join = {"path": write(subjects.to_csv(index=False)), "by": "USUBJID"}
    treatment = ARMS | {"labels": {"A": "Placebo", "B": "Drug"}}
    outcome = {"type": "binary", "column": "y", "event": {"min": 1}, "if_missing": "no_event"}
    table = visits().drop(columns=["arm", "EFFFL"])
    _, source = load(table, join=join, where=WHERE, treatment=treatment, outcome=outcome)
    flow = source.rows.patients
    assert (flow.read, flow.analysed) == (22, 16)
    assert losses(flow)[2:] == [
        ("not selected by EFFFL", None, 1),
        ("not selected by AVISIT", "Drug", 1),
        ("no row in the data", "Drug", 1),
    ]
    assert "for 2 patients" in notices(source)["missing_row"]


def test_an_arm_misspelt_in_a_row_that_is_left_out_stops_nothing():
    table = visits()
    table.loc[[0, 1], "arm"] = "a"
    assert load(table, id="USUBJID", where=WHERE)[1].rows.patients.arms[0].read == 10


def test_a_status_without_a_time_is_counted_by_arm_but_not_by_check(nami, tmp_path):
    table = frame(e=[0, 1, 1, 1, 0])
    table.loc[[0, 1, 4, 10], "y"] = np.nan
    message = notices(load(table, outcome=SURVIVAL)[1])["missing_time"]
    assert "4 rows (3 in `A`, 1 in `B`) with a status but no time: 1 event and 3 cens" in message
    table.to_csv(tmp_path / "t.csv")
    (tmp_path / "s.yaml").write_text(json.dumps(spec_of(data="t.csv", outcome=SURVIVAL)))
    (warning,) = json.loads(nami("check", tmp_path / "s.yaml", "--format", "json").stdout)[
        "warnings"
    ]
    assert "in 4 rows with a status" in warning["message"]


def test_derived_rows_are_counted_by_arm():
    table = frame(DTYPE=["LOCF", "NA", "", "WOCF", "LOCF", ""])
    (warning,) = load(table)[1].warnings
    assert "20 rows (13 in `A`, 7 in `B`) as derived" in warning.message
    _, chosen = load(table, where={"DTYPE": ["", "WOCF"]})
    assert (chosen.warnings, "7 rows" in notices(chosen)["derived_rows"]) == ((), True)
    assert "derived_rows" not in notices(load(table, where={"DTYPE": ""})[1])


@pytest.mark.parametrize("name", ["subject", "SUBJID", "Patient ID", "participant_id", "id"])
def test_a_repeated_subject_under_any_usual_name(name):
    message = notices(load(frame(**{name: range(30)}))[1])["repeated_subjects"]
    assert f"30 values of `{name}`, with a repeat in 10 rows (5 in `A`, 5 in `B`)" in message


@pytest.mark.parametrize(
    "columns",
    [
        {"USUBJID": range(40), "SUBJID": range(10)},
        {"patient": ["in", "out", "out"]},
        {"id": [*range(30), *[None] * 10]},
        {"id": range(10**18, 10**18 + 40)},
    ],
)
def test_columns_that_only_look_like_repeated_subjects(columns, write, monkeypatch):
    monkeypatch.setattr(delimited, "LARGE_BYTES", 0)
    assert "repeated_subjects" not in notices(load(write(frame(**columns).to_csv(index=False)))[1])


def test_the_outcome_is_named_by_its_parameter():
    table = frame(PARAMCD=["W", "W", "H"], PARAM=["Weight", "Weight", "Height"], CHG=range(40))
    labels = [
        load(table, where={"PARAMCD": "W"}, outcome={"type": "continuous"} | keys)[0].outcome.label
        for keys in ({"column": "CHG"}, {"column": "CHG", "label": "Gain"}, {"column": "y"})
    ]
    assert labels == ["Change from baseline in Weight", "Gain", None]
