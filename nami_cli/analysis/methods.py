"""Which of a spec's methods run on these data, and on which arms.

An arm of a few patients fails alone, and does not take the other comparisons with it.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import NamedTuple

from nami_cli.analysis.method_run import MethodRun, blank_rows, run_method
from nami_cli.data.patients.arms import tiny_arms
from nami_cli.errors import EstimationError
from nami_cli.methods.nami.estimability import require_overlap
from nami_cli.results.common import Notice
from nami_cli.results.estimates import Effect
from nami_cli.results.wording import counted, quoted
from nami_cli.runtime.progress import stage
from nami_cli.spec import Spec
from nami_cli.spec.contrasts import Contrast
from nami_cli.spec.methods import DEFAULT_METHODS, METHODS
from nami_cli.trial import Trial


class MethodRuns(NamedTuple):
    """Each method's run on `trial`, which lacks any arms that were too small to compare."""

    trial: Trial
    by_name: dict[str, MethodRun]
    notes: tuple[Notice, ...]

    @property
    def failures(self) -> int:
        return sum(run.procedure is None for run in self.by_name.values())


def run_methods(
    spec: Spec,
    trial: Trial,
    contrasts: Sequence[Contrast],
    jobs: int,
    *,
    randomisation: bool = True,
) -> MethodRuns:
    """Run them on every arm; or without the tiny ones, if fewer methods then fail."""
    tiny = tiny_arms(trial)
    run_each = partial(_run_each, spec, contrasts, jobs, randomisation)
    whole = run_each(trial) if trial.arm_sizes.all() else None
    if whole and not (tiny.any() and whole.failures):
        return whole
    spared = run_each(trial.with_arms(list(compress(trial.arms, ~tiny))))
    return whole if whole and whole.failures <= spared.failures else spared


def _run_each(
    spec: Spec, contrasts: Sequence[Contrast], jobs: int, randomisation: bool, trial: Trial
) -> MethodRuns:
    methods, notes = choose_methods(spec, trial)
    runs, kinds = {}, [spec.inference.interval]
    for name in methods:
        with stage(f"Method {name}"):
            runs[name] = next(
                run_method(
                    name, spec, trial, kinds, contrasts, randomisation=randomisation, jobs=jobs
                )
            )
    return MethodRuns(trial, runs, notes)


def with_tiny_arms(
    rows: Sequence[Effect], spec: Spec, trial: Trial, compared: int
) -> tuple[Effect, ...]:
    """After each row of the last arm that was compared, add a failed row for each later arm."""
    found = []
    for row in rows:
        found.append(row)
        if row.arm == trial.arms[compared - 1] and not row.contrast:
            found += (
                replace(blank, visit=row.visit, interval=row.interval, error=too_small(trial, arm))
                for arm, blank in enumerate(blank_rows(row.method, spec, trial), 1)
                if arm >= compared
            )
    return tuple(found)


def too_small(trial: Trial, arm: int) -> str:
    return (
        f"the arm {quoted(trial.arms[arm])} has {counted(trial.arm_sizes[arm], 'patient')} with an "
        "outcome, so the other arms were compared without it"
    )


def choose_methods(spec: Spec, trial: Trial) -> tuple[Sequence[str], tuple[Notice, ...]]:
    """The methods, and a note on any that is left out. The primary one never is."""
    methods, notes = (spec.methods, ()) if spec.methods else _default_methods(spec, trial)
    models = [name for name in methods if METHODS[name].is_model]
    if spec.inference.interval != "score" or not models or spec.primary_method in models:
        return methods, notes
    # A score interval has an answer for an arm without events, where no model has a maximum.
    try:
        require_overlap(trial)
    except EstimationError as error:
        names = " and ".join(METHODS[name].words.in_sentence for name in models)
        note = Notice("model_left_out", f"The analysis leaves out {names}: {error.message}.")
        return [name for name in methods if name not in models], (*notes, note)
    return methods, notes


def _default_methods(spec: Spec, trial: Trial) -> tuple[Sequence[str], tuple[Notice, ...]]:
    censored = [column.name for column in trial.covariates if column.is_censored]
    if not censored or METHODS[spec.primary_method].conditional:
        return DEFAULT_METHODS, ()
    message = f"LTM is left out: a regression cannot use the censored covariate `{censored[0]}`."
    return ("mi", "nami"), (Notice("ltm_left_out", message),)
