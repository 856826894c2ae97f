"""A conventional test, applied to each arm and the control on their own rows."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.design.cells import cell_counts
from nami_cli.errors import EstimationError
from nami_cli.linearised import Linearised
from nami_cli.methods.base import Estimate, labels_of, pair_rows
from nami_cli.results.common import Notice
from nami_cli.results.effects import Target
from nami_cli.results.wording import counted, quoted
from nami_cli.summaries.own_tests import OwnTest
from nami_cli.trial import Trial

Comparison = Callable[[Trial], tuple[OwnTest, Floats]]
"""From two arms, which every stratum has, to their test and the estimate's influence values."""


def compare_by_test(
    name: str, trial: Trial, target: Target, compare: Comparison, variant: str, *, stratified: bool
) -> Estimate:
    if not stratified:
        trial = replace(trial, strata=np.zeros_like(trial.strata))
    trial, tests, effects, notes = replace(trial, covariates=(), subgroups=()), [], [], []
    sizes = trial.arm_sizes
    for arm in range(1, len(trial.arms)):
        rows = pair_rows(trial, arm)
        counts = cell_counts(trial, trial.weights * rows)[:, [0, arm]]
        if not (full := counts.min(axis=1) > 0).any():
            raise EstimationError(
                f"{'no stratum has' if stratified else 'the data lack'} outcomes of both "
                f"{quoted(trial.arms[arm])} and {quoted(trial.arms[0])}"
            )
        if not full[counts.any(axis=1)].all():
            notes.append(lone_strata_note(name, counts, f" for {quoted(trial.arms[arm])}"))
        rows &= full[trial.strata]
        pair = trial.take(rows).pair(arm)
        test, influence = compare(
            replace(pair, strata=np.unique(pair.strata, return_inverse=True)[1])
        )
        tests.append(test)
        effects.append(Linearised.scalar(test.estimate, influence).expanded(rows, trial.weights))
    return Estimate(
        target=target,
        labels=labels_of(trial),
        linearised=Linearised.stack(effects),
        covariance=np.diag([test.std_error**2 for test in tests]),
        n=tuple(round(size + sizes[0]) for size in sizes[1:]),
        own_tests=tests,
        variant=variant,
        notes=tuple(notes),
    )


def lone_strata_note(name: str, counts: Floats, whose: str = "") -> Notice:
    """`counts` has the patients of each stratum and arm."""
    lone = np.count_nonzero(counts, axis=1) == 1
    return Notice(
        "stratum_left_out",
        f"In {name}{whose}, only one arm has an outcome in {lone.sum():,} of the "
        f"{counts.any(axis=1).sum():,} strata, so {counted(round(counts[lone].sum()), 'patient')} "
        "there add nothing to the comparison.",
    )
