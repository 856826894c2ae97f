"""The primary method again within each subgroup, and the test that its effect is the same."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nami_cli.analysis.method_run import MethodRun, blank_rows, run_method
from nami_cli.arrays import Floats
from nami_cli.design.units import group_totals
from nami_cli.inference.heterogeneity import (
    correlated_heterogeneity_test,
    heterogeneity_test,
    score_heterogeneity_test,
)
from nami_cli.outcomes import kind_of
from nami_cli.results.common import Notice, split_notices
from nami_cli.results.estimates import Effect
from nami_cli.results.subgroups import Interaction, SubgroupCount, SubgroupEffect
from nami_cli.results.wording import listing, quoted
from nami_cli.runtime.progress import track
from nami_cli.spec import Spec
from nami_cli.spec.methods import METHODS
from nami_cli.summaries.effect_tests import EffectTest, WaldTest
from nami_cli.trial import Column, Trial

_FEWEST_PATIENTS = 3  # With an outcome, in each of the two arms.


class Subgroups(NamedTuple):
    rows: tuple[SubgroupEffect, ...]
    interactions: tuple[Interaction, ...]
    notices: tuple[Notice, ...]


class _Found(NamedTuple):
    """One arm's row, and the row or the score test that the test of interaction takes."""

    shown: Effect
    tested: Effect
    warnings: tuple[Notice, ...] = ()
    score_test: EffectTest | None = None
    has_patients: bool = True
    by_cluster: Floats | None = None  # Each cluster's part in the estimate's error.


def analyse_subgroups(spec: Spec, trial: Trial, jobs: int) -> Subgroups:
    rows: list[SubgroupEffect] = []
    interactions, notes = [], []
    for column in track(trial.subgroups, len(trial.subgroups), "Subgroups"):
        by_level = []
        warned: dict[str, list[str]] = {}
        for index, level in enumerate(column.levels):
            within = replace(trial, subgroups=()).take(column.lower == index)
            found = _each_arm(spec, within, jobs)
            by_level.append(found)
            rows += _rows(column, level, within, found)
            for warning in dict.fromkeys(each.code for one in found for each in one.warnings):
                warned.setdefault(warning, []).append(level)
        notes += [_note(column, code, levels) for code, levels in warned.items()]
        for arm, found in zip(trial.arms[1:], zip(*by_level, strict=True), strict=True):
            interactions.append(_interaction(column, arm, found))
    warnings = tuple(_left_out_warning(test) for test in interactions if test.left_out)
    return Subgroups(tuple(rows), tuple(interactions), (*warnings, *notes))


def _each_arm(spec: Spec, within: Trial, jobs: int) -> Sequence[_Found]:
    """One arm without an estimate does not cost the others theirs."""
    found = _run(spec, within, jobs)
    if len(found) == 1 or all(each.shown.converged for each in found):
        return found
    pairs = [_run(spec, within.pair(arm), jobs)[0] for arm in range(1, len(within.arms))]
    return [pair._replace(shown=_alone(pair.shown)) for pair in pairs]


def _alone(row: Effect) -> Effect:
    variant = ", ".join(filter(None, [row.variant, "this arm and control alone"]))
    return replace(row, variant=variant) if row.converged else row


def _run(spec: Spec, within: Trial, jobs: int) -> list[_Found]:
    method, kind = spec.primary_method, spec.inference.interval
    sizes = within.arm_sizes
    if sizes.min() < _FEWEST_PATIENTS:
        arm = quoted(within.arms[sizes.argmin()])
        why = f"fewer than {_FEWEST_PATIENTS} patients of the arm {arm} have an outcome"
        failed = (
            replace(row, interval=kind, error=why) for row in blank_rows(method, spec, within)
        )
        return [_Found(row, row, has_patients=bool(sizes.any())) for row in failed]
    within = replace(within, covariates=tuple(_varying(within)))
    # These two take the variances as known, which in a subgroup makes the test too liberal.
    liberal = METHODS[method].is_model and kind in ("wald", "profile")
    kinds = [kind, "calibrated"] if liberal else [kind]
    runs: list[MethodRun] = list(
        run_method(method, spec, within, kinds, randomisation=False, jobs=jobs)
    )
    procedure, count = runs[0].procedure, len(runs[0].effects)
    tests = procedure.tests if procedure and procedure.kind == "score" else [None] * count
    found = [
        _Found(shown, tested, split_notices(runs[0].notices)[0], test)
        for shown, tested, test in zip(runs[0].effects, runs[-1].effects, tests, strict=True)
    ]
    if within.cluster is None or procedure is None:
        return found
    totals = group_totals(within.cluster, within.weights, procedure.found.influence)
    return [each._replace(by_cluster=own) for each, own in zip(found, totals.T, strict=True)]


def _varying(within: Trial) -> Iterator[Column]:
    return (column for column in within.covariates if column.take(within.followed).varies)


def _rows(
    column: Column, level: str, within: Trial, found: Sequence[_Found]
) -> Iterator[SubgroupEffect]:
    used = {covariate.name for covariate in _varying(within)}
    left_out = tuple(each.name for each in within.covariates if each.name not in used)
    for arm, row in enumerate((each.shown for each in found), 1):
        yield SubgroupEffect(
            **replace(row, equivalent=None).by_field(),
            variable=column.name,
            label=column.label,
            level=level,
            in_arm=_count(within, arm),
            in_control=_count(within, 0),
            left_out=left_out if row.converged else (),
        )


def _count(within: Trial, arm: int) -> SubgroupCount:
    outcome, weights = within.outcome, within.weights * (within.arm == arm)
    events = kind_of(outcome.type).events(outcome)
    return SubgroupCount(
        patients=round(weights.sum()),
        n=round(weights @ outcome.present),
        events=None if events is None else round(weights @ events),
    )


def _interaction(column: Column, arm: str, found: Sequence[_Found]) -> Interaction:
    usable = [each for each in found if _is_usable(each)]
    statistic = df = p_value = None
    if len(usable) > 1 and (correlation := _correlation(usable)) is not None:
        rows = [each.tested for each in usable]
        estimates, errors = np.array([(row.estimate, row.std_error) for row in rows]).T
        dfs = np.array(
            [row.df or _clusters(each) - 2.0 for row, each in zip(rows, usable, strict=True)]
        )
        test = correlated_heterogeneity_test(estimates, correlation * np.outer(errors, errors), dfs)
        statistic, df, p_value = test or (None, None, None)
    elif len(usable) > 1 and any(each.score_test for each in usable):
        tests = [each.score_test or _wald_test(each.tested) for each in usable]
        statistic, df, p_value = score_heterogeneity_test(tests)
    elif len(usable) > 1:
        rows = [each.tested for each in usable]
        statistic, df, p_value = heterogeneity_test(
            np.array([row.estimate for row in rows]),
            np.array([row.std_error for row in rows]),
            np.array([row.df or (row.n or 0) - 2 for row in rows]),
        )
    return Interaction(
        variable=column.name,
        arm=arm,
        statistic=statistic,
        df=df,
        p_value=p_value,
        left_out=tuple(
            level
            for level, each in zip(column.levels, found, strict=True)
            if each.has_patients and not _is_usable(each)
        ),
    )


def _clusters(found: _Found) -> int:
    return 0 if found.by_cluster is None else int(np.count_nonzero(found.by_cluster))


def _correlation(found: Sequence[_Found]) -> Floats | None:
    """Of the subgroups' estimates, if some cluster has patients in several of them."""
    parts = [each.by_cluster for each in found if each.by_cluster is not None]
    if not parts:
        return None
    size = max(map(len, parts))
    totals = np.array([np.pad(each, (0, size - len(each))) for each in parts])
    if np.count_nonzero(totals, axis=0).max() < 2:
        return None
    lengths = np.linalg.norm(totals, axis=1, keepdims=True)
    unit = np.divide(totals, lengths, out=np.zeros_like(totals), where=lengths > 0)
    correlation = unit @ unit.T
    np.fill_diagonal(correlation, 1.0)
    return correlation


def _is_usable(found: _Found) -> bool:
    """A score test that sets no limit, as for a ratio with no events at all, says nothing."""
    row = found.tested
    if found.score_test and found.by_cluster is None:
        return row.conf_low is not None or row.conf_high is not None
    return row.converged and bool(row.std_error)


def _wald_test(row: Effect) -> WaldTest:
    assert row.estimate is not None
    assert row.std_error is not None
    return WaldTest(row.estimate, row.std_error, row.df)


def _left_out_warning(test: Interaction) -> Notice:
    return Notice(
        "interaction_incomplete",
        f"The test of interaction for {quoted(test.arm)} leaves out the patients whose "
        f"{quoted(test.variable)} is {listing(test.left_out)}, who have no usable estimate. Their "
        "effect may differ the most, so read their counts.",
        "Where only one arm has no events, `unadjusted` and `augmented` keep such a subgroup "
        "under `interval: score`.",
    )


def _note(column: Column, code: str, levels: Sequence[str]) -> Notice:
    return Notice(
        "subgroup_warning",
        f"Where {quoted(column.name)} is {listing(levels)}, the subgroup's fit has the warning "
        f"`{code}`.",
        "To read it, select that subgroup with `where`.",
    )
