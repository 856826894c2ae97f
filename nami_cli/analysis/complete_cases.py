"""The patients whom a method leaves out for lack of a covariate, and the warning of that."""

from collections.abc import Iterator, Sequence

import numpy as np

from nami_cli.results.common import Notice
from nami_cli.results.estimates import Effect
from nami_cli.results.observed import CompleteArm, CompleteCases, Observed
from nami_cli.results.wording import counted, listing
from nami_cli.spec.analysis import Analysis
from nami_cli.spec.methods import METHODS
from nami_cli.trial import Trial


def summarise_complete_cases(
    analysis: Analysis, trial: Trial, effects: Sequence[Effect], observed: Sequence[Observed]
) -> CompleteCases | None:
    """Return None unless some method leaves out a patient who has an outcome."""
    names = dict.fromkeys(row.method for row in effects)
    methods = tuple(name for name in names if _needs_covariates(name, analysis))
    if not methods or not trial.covariates:
        return None
    lacking = trial.followed & ~np.all([column.present for column in trial.covariates], axis=0)
    if not lacking.any():
        return None
    left_out, with_outcome = (
        np.bincount(trial.arm, trial.weights * rows, len(trial.arms)).round().astype(int).tolist()
        for rows in (lacking, lacking & trial.outcome.present)
    )
    at_primary = (row for row in observed if row.visit == trial.outcome.visit)
    arms = tuple(
        CompleteArm(arm=row.arm, patients=row.patients - lost, n=row.n - seen, left_out=lost)
        for row, lost, seen in zip(at_primary, left_out, with_outcome, strict=True)
    )
    gapped = tuple(each.name for each in trial.covariates if not each.present[lacking].all())
    return CompleteCases(methods=methods, covariates=gapped, arms=arms)


def _needs_covariates(method: str, analysis: Analysis) -> bool:
    kind = METHODS[method]
    if kind.is_regression:
        return analysis.options.missing_covariates == "drop"
    return kind.is_model and kind.conditional


def left_out_warnings(cases: CompleteCases | None, primary: str) -> Iterator[Notice]:
    if cases is None or primary not in cases.methods:
        return
    lost = sum(arm.left_out for arm in cases.arms)
    patients = counted(lost + sum(arm.patients for arm in cases.arms), "patient")
    by_arm = ", ".join(f"{arm.left_out:,} in `{arm.arm}`" for arm in cases.arms)
    advice = "Make `augmented` or `nami` primary, since both keep such patients"
    if METHODS[primary].is_regression:
        advice += ", or set `options.missing_covariates: impute`"
    yield Notice(
        "covariates_missing",
        f"The primary analysis leaves out {lost:,} of {patients} ({by_arm}), who have an outcome "
        f"but lack a covariate: {listing(cases.covariates)}.",
        f"{advice}.",
    )
