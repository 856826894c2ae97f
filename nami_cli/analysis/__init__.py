"""The pipeline: a spec and its data to a `Result`."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nami_cli.analysis import summaries
from nami_cli.analysis.cautions import cautions, remarks
from nami_cli.analysis.censoring import summarise_censoring
from nami_cli.analysis.method_run import MethodRun, run_method
from nami_cli.data.load import load_trial
from nami_cli.data.trial import Source, Trial
from nami_cli.errors import EstimationError
from nami_cli.inference.derived import derived_effects
from nami_cli.inference.equivalence import margins_for
from nami_cli.inference.prognosis import summarise_covariates, summarise_prognosis
from nami_cli.methods import get_method
from nami_cli.methods.transformation.estimate import ModelEstimate
from nami_cli.results.analysis import Effect, InferenceSummary, Result
from nami_cli.results.common import Notice
from nami_cli.runtime.threads import one_blas_thread
from nami_cli.spec import Spec, load_spec

if TYPE_CHECKING:
    from pandas import DataFrame

SpecInput = str | PathLike[str] | Mapping[str, Any]


def analyse(
    spec: SpecInput, data: "DataFrame | Path | str | None" = None, *, jobs: int = 1
) -> Result:
    """Run the analysis that `spec`, a path or a mapping, describes.

    `data`, a DataFrame or a path, replaces the spec's file. `jobs` processes share a bootstrap.
    A bad spec raises `SpecError`, and bad data `DataError`. A method that cannot be estimated
    raises nothing: its rows have `converged` False and an `error`, and `Result.failed` is True.
    """
    return analyse_trial(*load(spec, data), jobs=jobs)


def load(
    spec: SpecInput, data: "DataFrame | Path | str | None" = None
) -> tuple[Spec, Trial, Source]:
    """A mapping's relative paths start from the working directory, and a file's from its folder."""
    source = spec if isinstance(spec, Mapping) else Path(spec)
    loaded = load_spec(source)
    return loaded, *load_trial(loaded, source.parent if isinstance(source, Path) else Path(), data)


def analyse_trial(spec: Spec, trial: Trial, source: Source, *, jobs: int = 1) -> Result:
    with one_blas_thread():
        return _analyse(spec, trial, source, jobs)


def estimate_under(
    spec: Spec, trial: Trial, intervals: Sequence[str], *, randomisation: bool = True
) -> tuple[Effect, ...]:
    """Only the effects, as simulations need them: one for each method, kind of interval and arm."""
    methods, _ = _choose_methods(spec, trial)
    margins = margins_for(spec, trial, methods)
    return tuple(
        effect
        for name in methods
        for found in run_method(
            name, spec, trial, intervals, margins=margins, randomisation=randomisation
        )
        for effect in found.effects
    )


def _choose_methods(spec: Spec, trial: Trial) -> tuple[Sequence[str], tuple[Notice, ...]]:
    if spec.methods is not None:
        return spec.methods, ()
    censored = [column.name for column in trial.covariates if column.is_censored]
    if not censored:
        return ("mi", "nami", "ltm"), ()
    message = f"LTM is left out: a regression cannot use the censored covariate `{censored[0]}`."
    return ("mi", "nami"), (Notice("ltm_left_out", message),)


def _analyse(spec: Spec, trial: Trial, source: Source, jobs: int) -> Result:
    methods, notes = _choose_methods(spec, trial)
    margins = margins_for(spec, trial, methods)
    settings = spec.inference
    findings = {
        name: next(run_method(name, spec, trial, [settings.interval], margins=margins, jobs=jobs))
        for name in methods
    }
    estimates = [found.estimate for found in findings.values() if found.estimate]
    model = next((e for e in estimates if isinstance(e, ModelEstimate)), None)
    nami = findings["nami"].marginal_model if "nami" in findings else None
    effects = tuple(_with_precision_gain(spec, trial, findings))
    derived = tuple(
        row
        for name, found in findings.items()
        if found.marginal_model and found.limits
        for row in derived_effects(name, found.marginal_model, found.limits, spec.outcome.times)
    )
    warnings = [*source.warnings, *(w for found in findings.values() for w in found.warnings)]
    notes = (*source.notes, *notes, *(note for estimate in estimates for note in estimate.notes))
    return Result(
        title=spec.title,
        outcome=summaries.summarise_outcome(trial, model),
        treatment=summaries.summarise_treatment(spec, trial, source),
        inference=InferenceSummary(
            level=settings.level, interval=settings.interval, seed=settings.seed
        ),
        equivalence=margins,
        rows=source.rows,
        results=effects,
        overall_tests=tuple(found.overall for found in findings.values() if found.overall),
        derived=derived,
        covariates=summarise_covariates(trial, nami),
        prognosis=summarise_prognosis(nami, settings.level) if nami else None,
        censoring=summarise_censoring(spec, trial, nami, jobs),
        approximation=summaries.summarise_approximation(nami),
        warnings=tuple(dict.fromkeys([*warnings, *cautions(spec, trial, effects, derived)])),
        notes=tuple(dict.fromkeys([*notes, *remarks(spec, trial, effects)])),
        provenance=source.provenance(spec),
    )


def _with_precision_gain(
    spec: Spec, trial: Trial, findings: Mapping[str, MethodRun]
) -> Iterator[Effect]:
    """Compare the model-based variances of each adjusted estimate of MI's own effect with MI's."""
    mi = get_method("mi")
    unadjusted = findings["mi"].estimate if "mi" in findings else None
    if "mi" not in findings:
        with suppress(EstimationError):
            unadjusted = mi.fit(trial, spec)
    for name, found in findings.items():
        same_target = (found.effects[0].effect, found.effects[0].estimand) == mi.target(trial, spec)
        if unadjusted and found.estimate and same_target and name != "mi":
            gains = unadjusted.covariance.diagonal() / found.estimate.covariance.diagonal() - 1
            for effect, gain in zip(found.effects, gains.tolist(), strict=True):
                yield replace(effect, precision_gain=gain)
        else:
            yield from found.effects
