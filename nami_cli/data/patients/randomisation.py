"""Covariates and periods that predict the arm, which they cannot if it was randomised as stated."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from nami_cli.arrays import Floats, Integers
from nami_cli.data.cells.dates import read_date
from nami_cli.data.cells.table import Cells, recode, sample_rows
from nami_cli.data.cells.usual_names import is_entry_date, is_period
from nami_cli.data.findings import Findings
from nami_cli.data.patients.every_column import Sampled, every_column
from nami_cli.data.patients.sources import Sources
from nami_cli.design.clusters import ClusterCells
from nami_cli.design.imbalance import predicting_terms
from nami_cli.results.wording import listing
from nami_cli.spec.analysis import Analysis
from nami_cli.spelling import MISSING_WORDS, fold, level_key, level_order
from nami_cli.trial import Trial

_MOST_LEVELS = 20  # Of one variable, that get a term of their own.
_SPANS = 8  # Into which a date is cut, since a ratio may change and change back.
_MOST_TERMS = 100  # Further terms do not shrink the sample of a large trial.
_CALENDAR = ("week", "month")  # These may also name a duration.
_MOST_SLIPS = 0.05  # Of the patients, whose arm is not that of their cluster's period.


def warn_of_predicted_arm(
    analysis: Analysis,
    sources: Sources,
    patient: Integers,
    trial: Trial,
    findings: Findings,
    *,
    blind: bool,
) -> None:
    """`patient` has the trial's row for each row of `sources`, or -1 if it is not analysed.

    A `blind` check leaves the covariates out, since one measured too late tells of the effect.
    """
    within = trial.cluster is not None and not ClusterCells.of(trial).are_clusters
    if analysis.treatment.design == "minimisation":  # It does not work within the combinations.
        trial = replace(trial, strata=np.zeros_like(trial.strata))
    bare, periods = replace(trial, covariates=(), subgroups=()).primary_alone(), []
    for column in _periods(analysis, every_column(sources, patient, _each(trial)), trial, within):
        values = _in_order(column.cells)
        terms = np.column_stack(_terms(values, has_levels=True, has_spans=True))
        if predicting_terms(bare.take(column.patient), terms, within_clusters=within).size:
            periods.append(column.name)
    predicting = [] if blind else _covariates(trial, within)
    covariates = [name for name in predicting if fold(name) not in map(fold, periods)]
    if periods:
        findings.warn(
            "arm_predicted",
            f"The arms' shares change with {listing(dict.fromkeys(periods), 3)}, far beyond "
            "chance, so the arm is confounded with period: any drift of the outcome over time is "
            "taken for an effect of treatment.",
            "Listing the period as a covariate does not mend that. " + _within_periods(trial),
        )
    if covariates:
        findings.warn(
            "arm_predicted",
            f"The arms differ in {listing(covariates, 5)} far more than the stated randomisation "
            "allows, so the estimate may be confounded, with or without covariates.",
            "Remove a covariate that was measured after randomisation, and check that the arms "
            "are those randomised and that `treatment` names any clusters. If the ratio differed "
            "by design, list what it depended on under `strata`, with `allocation: by_stratum`.",
        )


def _each(trial: Trial) -> Integers:
    return np.arange(len(trial.arm))


def _within_periods(trial: Trial) -> str:
    if trial.period is not None:
        return "The named periods do not either: start a new one wherever the shares changed."
    return (
        "Name its column under `treatment.period`, so that the arms are compared within each "
        "period. A date must first be cut into periods."
    )


def _covariates(trial: Trial, within: bool) -> list[str]:
    """Name the covariates that predict the arm. A large trial is judged by a sample."""
    count = sum(1 + min(len(column.levels), _MOST_LEVELS) for column in trial.covariates)
    if not count:
        return []
    trial = trial.take(sample_rows(len(trial.arm), min(count, _MOST_TERMS)))
    named = [
        (column.name, term)
        for column in trial.covariates
        for term in _terms(column.lower, has_levels=bool(column.levels))
    ]
    terms = np.array([term for _, term in named]).T
    found = predicting_terms(trial, terms, within_clusters=within)
    return list(dict.fromkeys(named[at][0] for at in found.tolist()))


def _terms(values: Floats, *, has_levels: bool, has_spans: bool = False) -> list[Floats]:
    """Return the ranks, and a dummy for each large level. A missing value sits at the mean."""
    known = ~np.isnan(values)
    _, level, sizes = np.unique(values[known], return_inverse=True, return_counts=True)
    found = [((np.cumsum(sizes) - sizes / 2) / max(sizes.sum(), 1))[level]]
    if has_spans and len(sizes) > _MOST_LEVELS:
        level = (found[0] * _SPANS).astype(np.intp)
        sizes = np.bincount(level)
    if has_levels and len(sizes) > 2:
        found += [1.0 * (level == at) for at in np.argsort(-sizes, kind="stable")[:_MOST_LEVELS]]
    terms = np.zeros((len(found), len(values)))
    if known.any():
        terms[:, known] = found - np.mean(found, axis=1, keepdims=True)
    return list(terms)


def _periods(
    analysis: Analysis, columns: Iterator[Sampled], trial: Trial, within: bool
) -> Iterator[Sampled]:
    """Find the columns that look like a period: by their name, or by how they split clusters."""
    treatment = analysis.treatment
    own = [*treatment.columns, *(treatment.cluster or ()), *analysis.outcome.columns().values()]
    skipped = {fold(name or "") for name in (*own, analysis.visit_column, analysis.weights)}
    for column in columns:
        name, arm = fold(column.name), trial.arm[column.patient]
        if len(arm) and is_entry_date(name):
            yield column
        elif not len(arm) or name in skipped:
            continue
        elif _has_dates(column.cells) and _changes_arm(column.cells, arm):
            yield column
        elif within or is_period(name) or name in _CALENDAR:
            codes = column.codes()
            # A column such as `phase` or `cohort` may be another name for the arm.
            if "period" not in name and _is_constant(arm, codes):
                continue
            if (
                is_period(name)
                or (name in _CALENDAR and _changes_arm(column.cells, arm))
                or (within and _splits_clusters(codes, arm, trial, column.patient))
            ):
                yield column


def _has_dates(cells: Cells) -> bool:
    if cells.texts is None:
        return bool(cells.clock and cells.clock.epoch)
    first = cells.text_at(0)
    return not first.replace(".", "").isdigit() and bool(read_date(first))


def _changes_arm(cells: Cells, arm: Integers) -> bool:
    """Whether the earliest patients all have one arm, which none of the latest has.

    A time or a date that treatment affects can predict the arm too, but seldom so sharply.
    """
    values = _in_order(cells)
    if np.isnan(values).any():
        return False
    low, high = np.quantile(values, [1 / _SPANS, 1 - 1 / _SPANS])
    first, last = np.unique(arm[values <= low]), np.unique(arm[values >= high])
    return len(first) == 1 and first[0] not in last


def _is_constant(arm: Integers, group: Integers, slips: float = 0.0) -> bool:
    counts = np.zeros((group.max() + 1, arm.max() + 1))
    np.add.at(counts, (group, arm), 1)
    return bool(counts.max(axis=1).sum() >= (1 - slips) * len(arm))


def _splits_clusters(codes: Integers, arm: Integers, trial: Trial, patient: Integers) -> bool:
    """Whether the clusters share these values, and a cluster has one arm at each of them."""
    assert trial.cluster is not None
    cluster, values = trial.cluster[patient], codes.max() + 1
    cells, cell = np.unique(cluster * values + codes, return_inverse=True)
    is_crossover = len(cells) == len(codes) and values <= np.bincount(cluster).max()
    has_groups = 2 * len(cells) <= len(codes)
    are_shared = len(cells) >= 2 * values
    return are_shared and (is_crossover or has_groups) and _is_constant(arm, cell, _MOST_SLIPS)


def _in_order(cells: Cells) -> Floats:
    """Return numbers that are in the order of the cells' dates, or else in their natural order."""
    if cells.texts is None:
        return cells.values
    texts, codes = cells.distinct()
    known = sorted({t for t in texts if level_key(t) not in MISSING_WORDS}, key=level_order)
    ranks = dict(zip(known, _days(known) or range(len(known)), strict=True))
    return recode(codes, [ranks.get(text, np.nan) for text in texts], float)


def _days(texts: Sequence[str]) -> list[int] | None:
    readings = list(map(read_date, texts))
    for order in ("day_first", "month_first", "year_first"):
        days = [each.get("plain") or each.get(order) for each in readings]
        if all(days):
            return [day.toordinal() for day in days if day]
    return None
