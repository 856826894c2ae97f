"""Recurrent events with `start`, against sums over the rows themselves, and refits."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from nami_cli import DataError
from tests.made_looks import on
from tests.made_trials import analysed, made_trial, numbers, spec_for, with_event_rows, with_starts
from tests.outcomes.refits import influence_and_refits

OUTCOME = ("recurrent", {"start": "start"})
PLAIN = {"edition": 2, "methods": ["unadjusted"], "options": {"ties": "breslow"}}
MEAN_COUNT = PLAIN | {"effect": {"name": "mean_count_difference", "at": 40}, "options": {}}


def spells(patients=120):
    """Whole days, so that times tie; gaps after events; and a late entry for every fifth."""
    rows = with_event_rows(made_trial(patients=patients))
    rows = rows.assign(when=np.ceil(50 * rows.when)).drop_duplicates(["id", "when"])
    rows = with_starts(rows, gap=9)
    late = (rows.start == 0) & (rows.id % 5 == 0)
    return rows.assign(start=np.floor(rows.start.mask(late, rows.when / 2))).sample(
        frac=1, random_state=0
    )


def at_risk(rows, time):
    return rows[(rows.start < time) & (time <= rows.when)]


def mean_count(rows, until):
    total, alive = 0.0, 1.0
    for time in np.unique(rows.when[rows.when <= until]):
        own = at_risk(rows, time)
        total += alive * (own.flare * (own.when == time)).mean()
        alive *= 1 - (own.dead * (own.when == time)).mean()
    return total


def test_every_effect_counts_only_the_time_within_the_rows():
    rows = spells()
    events = rows[rows.flare == 1]
    shares = np.array([(at_risk(rows, time).arm == "b").mean() for time in events.when])

    def score(log_ratio):
        treated = shares * np.exp(log_ratio)
        return (events.arm == "b").sum() - (treated / (treated + 1 - shares)).sum()

    result = analysed(rows, OUTCOME, (), **PLAIN)
    assert result.results[0].estimate == pytest.approx(brentq(score, -3, 3))
    arms = [own for _, own in rows.groupby("arm")]
    for seen, own in zip(result.observed, arms, strict=True):
        assert seen.exposure == (own.when - own.start).sum()
        for tick in seen.mean_count.at_risk[1:]:
            assert tick.patients == len(at_risk(own, tick.time))
    difference = analysed(rows, OUTCOME, (), **MEAN_COUNT).results[0].estimate
    assert difference == pytest.approx(mean_count(arms[1], 40) - mean_count(arms[0], 40))


@pytest.mark.parametrize("keys", [PLAIN, MEAN_COUNT])
def test_influence_values_match_refits(keys):
    influence, changes = influence_and_refits(spec_for(OUTCOME, id="id", **keys), spells(400))
    assert_allclose(influence, changes, atol=0.005 * np.abs(changes).max())


def test_rows_without_gaps_change_nothing():
    rows = with_starts(spells(), gap=0)
    found = analysed(rows, OUTCOME, edition=2)
    assert_allclose(numbers(found), numbers(analysed(rows, "recurrent", edition=2)))
    assert "time_not_at_risk" not in {note.code for note in found.notes}


def test_a_cutoff_within_a_gap_ends_the_time_at_risk_before_it():
    rows = spells().assign(entered=on(0)[0])
    looks = {"cutoffs": on(29), "entry": "entered", "events": 900}
    found = analysed(rows, OUTCOME, (), better="lower", looks=looks, **PLAIN)
    cut = rows[rows.start < 30]
    cut = cut.assign(when=cut.when.clip(upper=30), flare=cut.flare * (cut.when <= 30))
    alone = analysed(cut.assign(dead=0), OUTCOME, (), **PLAIN)
    assert found.looks[0].raw_estimate == pytest.approx(alone.results[0].estimate)
    assert [arm.exposure for arm in found.observed] == [arm.exposure for arm in alone.observed]


def with_patient(*own):
    rows = pd.DataFrame(own, columns=["start", "when", "flare", "dead"]).assign(id=-1, arm="a")
    return pd.concat([rows, spells(40)[rows.columns]], ignore_index=True)


def test_a_death_within_a_gap_is_counted_but_enters_no_risk_set():
    died, left = (
        analysed(with_patient((0, 5, 1, 0), *last), OUTCOME, (), **MEAN_COUNT)
        for last in ([(8, 8, 0, 1)], [])
    )
    assert_allclose(numbers(died), numbers(left))
    assert died.observed[0].competing == left.observed[0].competing + 1


def test_a_time_with_nobody_at_risk_adds_nothing():
    rows = spells(40)
    later = rows.assign(start=rows.start + 7, when=rows.when + 7)
    moved = MEAN_COUNT | {"effect": {"name": "mean_count_difference", "at": 47}}
    for keys, own in ((PLAIN, PLAIN), (MEAN_COUNT, moved)):
        found, wanted = analysed(later, OUTCOME, (), **own), analysed(rows, OUTCOME, (), **keys)
        assert_allclose(numbers(found), numbers(wanted))


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ((3, 9, 0, 0), "covers 0 to 5, so the two overlap"),
        ((12, 9, 0, 0), "stops before that, at 9"),
        ((None, 9, 0, 0), "found nothing"),
        ((9, 9, 1, 0), "when the patient is not at risk"),
    ],
)
def test_a_faulty_row_is_refused(second, message):
    with pytest.raises(DataError, match=f"`start`, row .*{message}"):
        analysed(with_patient((0, 5, 1, 0), second), OUTCOME, (), **PLAIN)
