"""For each notice about the data, a small trial that has its cause."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat

from tests.made_looks import on
from tests.made_trials import with_event_rows
from tests.notices.running import (
    ENTERING,
    LONG,
    ROW,
    TRIAL,
    WIDE,
    changed,
    fit,
    fit_cutoffs,
    fit_snapshots,
    fit_visits,
    saved,
)

TREATED = TRIAL.arm == "b"
SITES = {"strata": ["site"]}
EVENTS = with_event_rows(TRIAL).reset_index(drop=True)
WITH_BASELINE = pd.concat([LONG, WIDE.assign(visit="v0", y=WIDE.base)[LONG.columns]])
WITH_BASELINE = WITH_BASELINE.reset_index(drop=True)
DATED = TRIAL.assign(start=on(*ROW), end=on(*ROW + 400), relapse=on(*ROW + TRIAL.days // 2))
DATES = {"column": None, "event": None}
DATES["dates"] = {"start": "start", "events": "relapse", "last": "end"}
BY_WARD = TRIAL.assign(ward=ROW // 4, arm=np.where(ROW // 4 % 2, "b", "a"))
STATUS = ("survival", {"event": {"column": "status", "value": 1}})
FLAGGED = {"event": None, "censored": "CNSR", "competing": {"column": "status", "value": 2}}
HAZARD = {"effect": "hazard_ratio"}
FILLED = ("binary", {"if_missing": "no_event"})
RESCUE = {"name": "Rescue", "where": {"sex": 1}, "strategy": "hypothetical"}


def saved_factor():
    TRIAL.assign(grade=pd.Categorical(TRIAL.grade, ordered=True)).to_parquet("t.parquet")
    return fit(None, "ordinal", data="t.parquet")


def stata(frame, *keys, **labels):
    pyreadstat.write_dta(frame, "t.dta", **labels)
    return fit(None, *keys, data="t.dta")


def workbook(edit):
    TRIAL[["arm", "y", "age"]].to_excel("t.xlsx", index=False)
    book = openpyxl.load_workbook("t.xlsx")
    edit(book.active)
    book.save("t.xlsx")
    return fit(None, data="t.xlsx")


def joined(main, other, **keys):
    return fit(main, join={"path": saved(other), "by": "id"}, **keys)


def hidden_part():
    Path("parts").mkdir()
    for name in ("a", "_b"):
        TRIAL.to_parquet(f"parts/{name}.parquet")
    return fit(None, data="parts")


def windows_text():
    TRIAL.assign(arm=TRIAL.arm.replace("b", "bêta")).to_csv("t.csv", encoding="cp1252")
    return fit(None, data="t.csv")


def with_event_row(row, **values):
    """The recurrent events, with a changed copy of one of their rows."""
    return fit(pd.concat([EVENTS, row.head(1).assign(**values)]), "recurrent")


def received(frame):
    return fit(frame, treatment={"column": "TRT01A"})


FILES = {
    "encoding_assumed": windows_text,
    "parts_skipped": hidden_part,
    "error_cells": lambda: workbook(lambda sheet: sheet.cell(2, 2, "#DIV/0!")),
    "merged_cells": lambda: workbook(lambda sheet: sheet.merge_cells("C2:C3")),
    "text_as_numbers": lambda: stata(TRIAL.astype({"age": str})),
    "stored_number": lambda: stata(TRIAL, variable_format={"y": "%td"}),
    "date_as_time": lambda: stata(TRIAL, "survival", variable_format={"time": "%td"}),
    "value_labels": lambda: stata(
        TRIAL.assign(y=ROW % 10), variable_value_labels={"y": {9: "Not asked"}}
    ),
    "label_order": lambda: stata(
        TRIAL.assign(grade=1 + ROW % 3),
        "ordinal",
        variable_value_labels={"grade": {1: "Always", 2: "Never", 3: "Sometimes"}},
    ),
    "join_conflict": lambda: joined(TRIAL, TRIAL[["id", "age"]].assign(age=TRIAL.age + 1)),
    "join_unmatched": lambda: joined(TRIAL.drop(columns="age"), TRIAL[["id", "age"]][1:]),
    "join_unused": lambda: joined(TRIAL.drop(columns="age")[1:], TRIAL[["id", "age"]]),
}

VALUES = {
    "missing_removed": lambda: fit(changed(TRIAL, [0], y=-9), ("continuous", {"missing": -9})),
    "missing_unmatched": lambda: fit(TRIAL, ("continuous", {"missing": -9})),
    "missing_word": lambda: fit(
        TRIAL.assign(region=["NA", "EU", "ASIA"] * 40), where={"region": {"not": ""}}
    ),
    "missing_code": lambda: fit(changed(TRIAL, [0, 1, 2], age=-99)),
    "outlier": lambda: fit(changed(TRIAL, [0], y=1234.5)),
    "similar_levels": lambda: fit(
        TRIAL.assign(site=["North", "north", "South"] * 40),
        covariates=[{"column": "site", "type": "nominal"}],
    ),
    "unused_levels": lambda: fit(TRIAL, ("ordinal", {"levels": [0, 1, 2, 3, 4]})),
    "unmatched_value": lambda: fit(TRIAL.assign(region="EU"), where={"region": {"not": "Asia"}}),
    "covariate_presence": lambda: fit(changed(TRIAL, TREATED & (ROW < 80), age=np.nan)),
    "missing_subgroup": lambda: fit(changed(TRIAL, [0], sex=np.nan), subgroups=["sex"]),
}

OUTCOMES = {
    "missing_filled": lambda: fit(changed(TRIAL, [0], cured=np.nan), FILLED),
    "no_event_values": lambda: fit(TRIAL, ("binary", {"column": "status", "event": [1]})),
    "censoring_values": lambda: fit(TRIAL, ("survival", STATUS[1] | {"competing": {}})),
    "competing_as_censored": lambda: fit(TRIAL, STATUS),
    "event_and_competing": lambda: fit(
        TRIAL.assign(CNSR=1 * (TRIAL.status == 0)), ("survival", FLAGGED), **HAZARD
    ),
    "censoring_unused": lambda: fit(
        TRIAL.assign(CNSR=1 - TRIAL.died), ("survival", {"event": None})
    ),
    "censoring_misread": lambda: fit(
        TRIAL.assign(CNSR=1 - TRIAL.died), ("survival", {"event": {"column": "CNSR", "value": 1}})
    ),
    "order_unknown": saved_factor,
    "censored_at_zero": lambda: fit(changed(TRIAL, [0], time=0, died=0), "survival"),
    "event_at_zero": lambda: fit(changed(TRIAL, [0], time=0, died=1), "survival"),
    "missing_status": lambda: fit(changed(TRIAL, [0], died=np.nan), "survival"),
    "missing_time": lambda: fit(changed(TRIAL, [0], time=np.nan), "survival"),
    "numbers_as_dates": lambda: fit(DATED.assign(start=45292 + ROW), ("survival", DATES)),
    "event_after_competing": lambda: fit(
        DATED.assign(death=pd.Series(on(5))),
        ("survival", DATES | {"dates": DATES["dates"] | {"competing": "death"}}),
        **HAZARD,
    ),
    "missing_exposure": lambda: fit(changed(TRIAL, [0], days=np.nan), "count"),
    "follow_up_unclear": lambda: fit(EVENTS.query("flare == 1 or flares == 0"), "recurrent"),
    "repeated_events": lambda: with_event_row(EVENTS.query("flare == 1")),
    "row_after_terminal": lambda: with_event_row(EVENTS.query("dead == 1"), dead=0, when=9),
    "component_missing": lambda: fit(changed(TRIAL, [0], y=np.nan), "hierarchy"),
    "component_unused": lambda: fit(changed(TRIAL, TREATED, y=np.nan), "hierarchy"),
    "depends_on_follow_up": lambda: fit(TRIAL, "hierarchy"),
    "event_at_cut": lambda: fit(changed(TRIAL, [0], time=0.3, died=1), "hierarchy"),
}

PATIENTS = {
    "missing_arm": lambda: fit(changed(TRIAL, [0], arm=None)),
    "stray_arm": lambda: fit(changed(TRIAL, [0], arm="bb")),
    "actual_arm": lambda: received(
        changed(TRIAL.assign(TRT01A=TRIAL.arm, TRT01P=TRIAL.arm), ROW < 9, TRT01A="a")
    ),
    "repeated_subjects": lambda: fit(TRIAL.assign(id=ROW // 2)),
    "similar_ids": lambda: fit(TRIAL.assign(id=["p1", *(f"P{n}" for n in ROW[1:])]), id="id"),
    "rows_combined": lambda: fit(
        pd.concat([TRIAL.assign(y=np.nan), TRIAL.assign(age=np.nan)]), id="id"
    ),
    "weights_like_exposure": lambda: fit(TRIAL, "binary", weights="days"),
    "missing_stratum": lambda: fit(TRIAL.assign(site=["n", None] * 60), treatment=SITES),
    "single_arm_stratum": lambda: fit(TRIAL.assign(site=TREATED & (ROW < 20)), treatment=SITES),
    "strata_not_adjusted": lambda: fit(
        TRIAL.assign(site=TRIAL.sex), treatment=SITES, methods=["augmented"]
    ),
    "allocation_differs": lambda: fit(TRIAL.assign(site=TREATED ^ (ROW % 5 == 0)), treatment=SITES),
    "undeclared_cluster": lambda: fit(BY_WARD),
    "few_clusters": lambda: fit(BY_WARD[:48], treatment={"cluster": "ward"}),
    "unequal_clusters": lambda: fit(
        BY_WARD.assign(ward=np.where(ROW < 40, ROW // 4 % 2, ROW // 4)),
        treatment={"cluster": "ward"},
    ),
    "one_arm_clustered": lambda: fit(TRIAL.assign(therapist=np.where(TREATED, ROW % 5, np.nan))),
    "period_lacks_arm": lambda: fit(
        TRIAL.assign(phase=np.where(TREATED, 1, ROW % 2)), treatment={"period": "phase"}
    ),
    "effect_differs_by_period": lambda: fit(
        TRIAL.assign(y=TRIAL.y + 3 * TREATED * TRIAL.sex), treatment={"period": "sex"}
    ),
    "arm_predicted": lambda: fit(TRIAL.assign(age=TRIAL.age + 20 * TREATED)),
    "population_differs": lambda: fit(
        TRIAL.assign(kept=1 * (~TREATED | (ROW > 40))), id="id", population={"kept": 1}
    ),
    "gaps_in_risk": lambda: fit(
        EVENTS.assign(start=EVENTS.when - 1e-4).drop_duplicates(["id", "when"]), "recurrent"
    ),
    "time_not_at_risk": lambda: fit(
        EVENTS.assign(start=EVENTS.when - 1e-4).drop_duplicates(["id", "when"]),
        ("recurrent", {"start": "start"}),
    ),
    "mixed_clusters": lambda: fit(changed(BY_WARD, [1], arm="b"), treatment={"cluster": "ward"}),
    "derived_rows": lambda: fit(TRIAL.assign(DTYPE=["LOCF", None, None] * 40)),
    "averages_dropped": lambda: fit(
        TRIAL.assign(DTYPE=["AVERAGE", None, None] * 40, ANL01FL="Y"),
        where={"DTYPE": "", "ANL01FL": "Y"},
    ),
    "patients_dropped": lambda: fit(
        pd.concat([TRIAL.assign(week=4), TRIAL[5:].assign(week=8)]), id="id", where={"week": 8}
    ),
    "missing_row": lambda: fit(
        pd.concat([TRIAL.assign(week=4), TRIAL[5:].assign(week=8)]),
        FILLED,
        id="id",
        where={"week": 8},
    ),
    "where_on_patients": lambda: fit(TRIAL, id="id", population={}, where={"sex": 1}),
    "intercurrent_not_applied": lambda: fit_visits(WIDE.assign(sex=ROW % 3), intercurrent=[RESCUE]),
}

VISITS = {
    "missing_visit": lambda: fit_visits(changed(LONG, [0], visit=None)),
    "visits_unlisted": lambda: fit_visits(LONG, visits={"order": ["v1", "v2"]}),
    "no_visit": lambda: fit_visits(changed(WIDE, [0], v1=np.nan, v2=np.nan, v3=np.nan)),
    "visit_order": lambda: fit_visits(
        LONG.assign(visit=LONG.visit.str.replace("v", "Week ")),
        visits={"order": ["Week 2", "Week 1", "Week 3"]},
    ),
    "visit_copies": lambda: fit_visits(WIDE.assign(v1=WIDE.base)),
    "baseline_as_visit": lambda: fit_visits(
        WIDE.assign(Baseline=WIDE.v1), visits={"columns": ["Baseline", "v2", "v3"]}
    ),
    "missing_baseline": lambda: fit_visits(
        changed(WIDE, [0], base=np.nan), visits={"baseline": "base", "change": True}, covariates=[]
    ),
    "constant_baseline": lambda: fit_visits(WIDE.assign(v0=1), visits={"baseline": "v0"}),
    "baseline_unselected": lambda: fit_visits(
        WITH_BASELINE.assign(ANL01FL=np.where(WITH_BASELINE.visit == "v0", None, "Y")),
        visits={"baseline": "v0"},
        where={"ANL01FL": "Y"},
        covariates=[],
    ),
    "baseline_off_scale": lambda: fit_visits(
        WIDE.assign(base=WIDE.base + 10, **{name: WIDE[name] - 10 for name in ("v1", "v2", "v3")}),
        visits={"baseline": "base"},
        dropout={"assume": "return_to_baseline"},
        methods=["nami"],
        covariates=[],
    ),
    "returns_to": lambda: fit_visits(
        changed(WIDE, ROW < 10, v3=np.nan),
        visits={"baseline": "base"},
        dropout={"assume": "return_to_baseline"},
        methods=["nami"],
        covariates=[],
    ),
}

LOOKS = {
    "cutoff_keeps_values": lambda: fit_cutoffs(ENTERING),
    "cutoff_in_days": lambda: fit_cutoffs(ENTERING, "survival"),
    "cutoff_from_data": lambda: fit_cutoffs(ENTERING, ("survival", {"unit": "hours"})),
    "time_in_doubt": lambda: fit(TRIAL.assign(lg=TRIAL.days / 99), ("count", {"exposure": "lg"})),
    "placeholder_date": lambda: fit(changed(DATED, [3], relapse="2099-12-31"), ("survival", DATES)),
    "times_not_days": lambda: fit_cutoffs(ENTERING.assign(time=ENTERING.time / 30.4), "survival"),
    "covariate_constant": lambda: fit_cutoffs(
        ENTERING.assign(sex=ENTERING.day > 200), covariates=["sex"]
    ),
    "data_not_read": lambda: fit_snapshots(TRIAL, data="other.csv"),
    "join_spans_looks": lambda: fit_snapshots(
        TRIAL.drop(columns="age")[:60],
        join={"path": saved(TRIAL[["id", "age"]]), "by": "id"},
        population={},
    ),
    "patient_left_snapshot": lambda: fit_snapshots(ENTERING[:100], ENTERING[1:]),
    "outcome_changed": lambda: fit_snapshots(ENTERING[:100], ENTERING.assign(y=2 * ENTERING.y)),
}

# The harmless cases of the warnings that are sometimes notes.
AS_NOTES = {
    "single_arm_stratum": lambda: fit(TRIAL.assign(site=ROW == 0), treatment=SITES),
    "actual_arm": lambda: received(TRIAL.rename(columns={"arm": "TRT01A"})),
    "derived_rows": lambda: fit(
        TRIAL.assign(DTYPE=["LOCF", None, None] * 40), where={"DTYPE": ["", "LOCF"]}
    ),
    "event_and_competing": lambda: fit(
        TRIAL.assign(CNSR=(1 - TRIAL.died).mask((TRIAL.status == 2).cumsum() == 1, 0)),
        ("survival", FLAGGED),
        **HAZARD,
    ),
    "outcome_changed": lambda: fit_snapshots(ENTERING[:100], changed(ENTERING, [0], y=0)),
}

CASES = FILES | VALUES | OUTCOMES | PATIENTS | VISITS | LOOKS
