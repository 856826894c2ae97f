"""The unit and the origin of a time, against data that are cut by hand."""

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from nami_cli import DataError, SpecError, analyse
from tests.made_looks import entering, looked, on
from tests.made_trials import spec_for, warned

TRIAL = entering(effect=0)
DAY = 170
BY_EVENTS = {"patients": None, "events": 300}
PLAIN = {"covariates": (), "methods": ["log_rank"]}
DOUBT = "time_in_doubt"


def look(frame, **outcome):
    return looked(frame, ("survival", {"column": "AVAL"} | outcome), (DAY,), BY_EVENTS, **PLAIN)


def by_hand(start=TRIAL.day, first_day=1):
    """The events and the estimate at the cut-off, from the days on which the times end."""
    end = start + TRIAL.time - 1
    time = np.minimum(end, DAY) - start + first_day
    cut = TRIAL.assign(time=time, died=TRIAL.died * (end <= DAY))[start <= DAY]
    estimate = analyse(spec_for("survival", edition=2, **PLAIN), cut).results[0].estimate
    return cut.died.sum(), pytest.approx(estimate)


def found(result):
    return result.looks[0].events, result.looks[0].raw_estimate


def with_dates(start=TRIAL.day, **columns):
    return TRIAL.assign(STARTDT=on(*start), ADT=on(*start + TRIAL.time - 1), **columns)


@pytest.mark.parametrize(
    ("frame", "keys"),
    [
        (TRIAL.assign(AVAL=TRIAL.time / 7), {"unit": "weeks"}),
        (TRIAL.assign(AVAL=TRIAL.time * 24), {"unit": "h"}),
        (TRIAL.assign(AVAL=TRIAL.time / 7, AVALU="WEEKS"), {}),
        (TRIAL.assign(AVAL=TRIAL.time / 30.4375, PARAM="Survival (months)"), {}),
        (TRIAL.assign(AVAL=pd.to_timedelta(TRIAL.time, "D")), {}),
        (with_dates(AVAL=TRIAL.time / 365.25), {}),
        (with_dates(AVAL=TRIAL.time), {}),
    ],
)
def test_a_known_unit_is_converted(frame, keys):
    result = look(frame, **keys)
    assert found(result) == by_hand()
    assert not warned(result) & {DOUBT, "times_not_days"}


def test_a_time_counts_from_its_own_start():
    start = TRIAL.day + TRIAL.id * 7 % 60
    frame = with_dates(start, AVAL=TRIAL.time)
    assert found(look(frame)) == found(look(frame.drop(columns="ADT"))) == by_hand(start)
    assert look(frame).looks[0].entered == (start <= DAY).sum()
    unknown = look(frame.drop(columns="STARTDT"))
    assert (found(unknown)[0], DOUBT in warned(unknown)) == (by_hand(start)[0], True)


def test_the_dates_show_that_the_first_day_is_not_counted():
    assert found(look(with_dates(AVAL=TRIAL.time - 1))) == by_hand(first_day=0)


@pytest.mark.parametrize("rounded", [np.ceil, np.round])
def test_a_date_places_an_event_whose_time_is_rounded(rounded):
    frame = with_dates(AVAL=np.maximum(rounded(TRIAL.time / 30.4375), 1), AVALU="months")
    assert (found(look(frame))[0], DOUBT in warned(look(frame))) == (by_hand()[0], False)
    assert DOUBT in warned(look(frame.drop(columns="ADT")))


def test_units_that_contradict_each_other_are_not_guessed():
    weeks = TRIAL.assign(AVAL=TRIAL.time / 7, AVALU="weeks")
    with pytest.raises(DataError, match="in weeks by `AVALU`, and in days by `unit`"):
        look(weeks, unit="days")
    with pytest.raises(SpecError, match="cannot convert"):
        look(weeks, unit="cycles")
    spec = spec_for(("survival", {"column": "AVAL", "unit": "days"}), **PLAIN)
    assert DOUBT in warned(analyse(spec, weeks))
    with pytest.raises(DataError, match="several units"):
        analyse(spec, weeks.assign(AVALU=np.where(weeks.id % 2, "Days", "Weeks")))
    settled = look(with_dates(AVAL=TRIAL.time, AVALU="weeks"))
    assert (found(settled), DOUBT in warned(settled)) == (by_hand(), True)


@pytest.mark.parametrize(
    ("name", "doubted"), [("os_weeks", True), ("PfsMonths", True), ("days_to_week12", False)]
)
def test_a_name_raises_a_doubt(name, doubted):
    assert (DOUBT in warned(look(TRIAL.assign(**{name: TRIAL.time}), column=name))) == doubted


@pytest.mark.parametrize(
    ("name", "text", "doubted"),
    [("AVALU", "CYCLES", True), ("unit", "wk", True), ("unit", "ICU", False), ("unit", "d", False)],
)
def test_a_column_of_units_that_settles_nothing_raises_a_doubt(name, text, doubted):
    assert (DOUBT in warned(look(TRIAL.assign(AVAL=TRIAL.time, **{name: text})))) == doubted


@pytest.mark.parametrize(
    ("name", "days"), [("days", 1), ("person_years", 365.25), ("hours", 1 / 24)]
)
def test_an_exposure_may_reach_the_cutoff_but_not_pass_it(name, days):
    outcome = ("count", {"exposure": name})
    within = np.clip(DAY + 1 - TRIAL.day, 1, TRIAL.days)
    result = looked(TRIAL.assign(**{name: within / days}), outcome, (DAY,))
    assert (result.looks[0].events, DOUBT in warned(result)) == (
        TRIAL.flares[: DAY + 1].sum(),
        False,
    )
    with pytest.raises(DataError, match=r"look 1 .*run past the cut-off"):
        looked(TRIAL.assign(**{name: TRIAL.days / days}), outcome, (DAY, 2000))


def test_visits_that_are_dated_after_the_cutoff_are_not_yet_known():
    visits = [
        TRIAL.assign(visit=at, AVAL=TRIAL.y + np.sin(at * TRIAL.id), on=TRIAL.day + 30 * at)
        for at in (1, 2)
    ]
    frame = pd.concat(visits)
    outcome = ("continuous", {"column": "AVAL", "visits": {"column": "visit"}})
    dated, cut = frame.assign(ADT=on(*frame.on)), frame.assign(AVAL=frame.AVAL.mask(frame.on > DAY))
    own, other = (looked(each, outcome, (DAY,), id="id").looks for each in (dated, cut))
    assert (own, own[0].patients) == (other, DAY - 59)


def test_a_visit_without_dates_is_judged_by_its_name():
    frame = TRIAL.assign(week4=TRIAL.y + np.sin(TRIAL.id), week12=TRIAL.y)
    outcome = ("continuous", {"column": None, "visits": {"columns": ["week4", "week12"]}})
    due = {f"week{at}": frame[f"week{at}"].mask(frame.day + 7 * at > DAY) for at in (4, 12)}
    assert DOUBT in warned(looked(frame, outcome, (DAY,)))
    assert DOUBT not in warned(looked(frame.assign(**due), outcome, (DAY,)))


def test_a_hierarchys_times_show_that_its_counts_are_later_than_the_cutoff():
    death = {"type": "survival", "column": "time", "event": "died", "better": "higher"}
    flares = {"type": "count", "column": "flares", "better": "lower"}
    outcome = ("hierarchy", {"components": [death, flares]})
    assert DOUBT in warned(looked(TRIAL, outcome, (DAY,)))
    assert DOUBT not in warned(looked(TRIAL, outcome, (5000,)))


def test_a_value_that_is_not_yet_due_is_not_filled_in():
    frame = TRIAL.assign(AVAL=TRIAL.cured, ADT=on(*TRIAL.day + 30))
    result = looked(frame, ("binary", {"column": "AVAL", "if_missing": "no_event"}), (DAY,))
    assert (
        result.looks[0].raw_estimate == looked(TRIAL, "binary", (DAY - 30,)).looks[0].raw_estimate
    )
    assert DOUBT in warned(result)


@pytest.mark.parametrize("offset", [np.log(TRIAL.days).round(4), np.log(TRIAL.days / 7)])
def test_the_logarithm_of_an_exposure_is_refused_whatever_its_name(offset):
    spec = spec_for(("count", {"exposure": "x"}), edition=2)
    with pytest.raises(DataError, match="logarithm"):
        analyse(spec, TRIAL.assign(x=offset))
    assert DOUBT not in warned(analyse(spec, TRIAL.assign(x=(TRIAL.days / 365.25).round(4))))


END = TRIAL.day + TRIAL.time - 1
DATED = TRIAL.assign(last=on(*END), death=np.where(TRIAL.died, on(*END), ""))
DATES = {"start": "entry", "events": "death", "last": "last"}
BY_DATES = spec_for(("survival", {"column": None, "event": None, "dates": DATES}), **PLAIN)


@pytest.mark.parametrize(
    ("column", "day"),
    [("death", "2099-12-31"), ("death", on(END.max() + 9)[0]), ("last", "2050-01-01"),
     ("entry", "1960-01-01")],
)  # fmt: skip
def test_a_placeholder_among_dates_is_warned_of(column, day):
    frame = DATED.assign(**{column: DATED[column].mask(DATED.died == 0, day)})
    assert "placeholder_date" in warned(analyse(BY_DATES, frame)) - warned(analyse(BY_DATES, DATED))


def test_days_from_two_origins_are_doubted():
    sas, excel = 23376, 45292  # Each is the first of January 2024.
    frame = TRIAL.assign(entry=sas + TRIAL.day, last=sas + END, death=(sas + END)[TRIAL.died == 1])
    assert DOUBT not in warned(analyse(BY_DATES, frame))
    assert DOUBT in warned(analyse(BY_DATES, frame.assign(last=excel + END, death=excel + END)))


@pytest.mark.parametrize("shown_as", ["%tm", "%tw", "%tq", "%tmCCYY-NN"])
def test_statas_dates_in_longer_units_are_partial(shown_as, tmp_path):
    frame = TRIAL[["arm"]].assign(entry=700.0, death=700 + TRIAL.time, last=700 + TRIAL.time)
    formats = dict.fromkeys(DATES.values(), shown_as)
    pyreadstat.write_dta(frame, str(tmp_path / "t.dta"), variable_format=formats)
    with pytest.raises(DataError, match="no whole dates"):
        analyse(BY_DATES, tmp_path / "t.dta")


def test_a_date_without_its_format_follows_the_workbooks_date_system(tmp_path):
    book, serial = openpyxl.Workbook(), (pd.to_datetime(DATED.entry) - CALENDAR_MAC_1904).dt.days
    book.epoch = CALENDAR_MAC_1904
    book.active.append(["arm", "entry", "death", "last"])
    for row in DATED.itertuples():
        entry = pd.Timestamp(row.entry).date() if row.id % 4 else serial[row.id]
        book.active.append([row.arm, entry, row.death, row.last])
    book.save(tmp_path / "t.xlsx")
    assert analyse(BY_DATES, tmp_path / "t.xlsx").results == analyse(BY_DATES, DATED).results
    with pytest.raises(DataError, match="from 1904"):
        analyse(
            BY_DATES, DATED.assign(entry=DATED.entry.where(DATED.id % 4 > 0, serial.astype(str)))
        )
