"""The pipeline: a spec and its data to a `Result`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, TypeVar

from nami_cli.analysis import summaries
from nami_cli.analysis.agreement import disagreements
from nami_cli.analysis.baselines import Baselines
from nami_cli.analysis.censoring import summarise_censoring
from nami_cli.analysis.clusters import summarise_clusters
from nami_cli.analysis.complete_cases import left_out_warnings, summarise_complete_cases
from nami_cli.analysis.contrasts import contrast_notices
from nami_cli.analysis.follow_up import follow_up_warnings
from nami_cli.analysis.loss import summarise_loss
from nami_cli.analysis.method_run import MethodRun, run_method
from nami_cli.analysis.methods import choose_methods, run_methods, with_tiny_arms
from nami_cli.analysis.notices import analysis_notices, interacting_strata, narrow_interval
from nami_cli.analysis.observed import summarise_factors, summarise_observed
from nami_cli.analysis.periods import loss_within_periods, period_notices, summarise_periods
from nami_cli.analysis.risks import risk_effects
from nami_cli.analysis.skew import skew_warnings
from nami_cli.analysis.subgroups import analyse_subgroups
from nami_cli.analysis.usable_intervals import interval_warnings
from nami_cli.analysis.visits import analyse_visits
from nami_cli.data.source import Source
from nami_cli.inference.equivalence import margins_for
from nami_cli.inference.prognosis import summarise_covariates, summarise_prognosis
from nami_cli.methods.nami.fitted import FittedModel
from nami_cli.results.analysis import InferenceSummary, Result
from nami_cli.results.common import split_notices
from nami_cli.results.estimates import Effect
from nami_cli.results.subgroups import Interaction
from nami_cli.runtime.progress import stage
from nami_cli.runtime.threads import one_blas_thread
from nami_cli.spec import Spec
from nami_cli.spec.contrasts import contrasts_of
from nami_cli.spec.methods import METHODS
from nami_cli.trial import Trial

if TYPE_CHECKING:
    from nami_cli.analysis.looks import Monitored

Row = TypeVar("Row", bound=Effect | Interaction)


def analyse_trial(spec: Spec, trial: Trial, source: Source, *, jobs: int = 1) -> Result:
    return analyse_with_models(spec, trial, source, jobs=jobs)[0]


def analyse_with_models(
    spec: Spec, trial: Trial, source: Source, *, jobs: int = 1
) -> tuple[Result, dict[str, FittedModel]]:
    """The result, and each method's fitted model, so that the diagnostics need not fit again."""
    result, runs = analyse_with_runs(spec, trial, source, jobs=jobs)
    return result, models_of(runs)


def analyse_with_runs(
    spec: Spec, trial: Trial, source: Source, *, jobs: int = 1, looks: "Monitored | None" = None
) -> tuple[Result, dict[str, MethodRun]]:
    """The result, and each method's run, whose procedure can test further hypotheses.

    `looks` are the spec's, where a plan has already judged them.
    """
    further = source.sensitivity
    with one_blas_thread(), stage("Analysing"):
        if spec.looks is None:
            result, runs = _analyse(spec, trial, source, jobs)
        else:
            from nami_cli.analysis.look_checks import with_looks
            from nami_cli.analysis.looks import follow, monitor

            looks = looks or monitor(spec, follow(spec, source.looks))
            trial, source = source.at_look(looks.monitoring.shown)
            result, runs = _analyse(spec, trial, source, jobs)
            result = with_looks(result, looks, spec, trial, models_of(runs))
        if spec.sensitivity:
            from nami_cli.analysis.sensitivity import with_sensitivity

            result = with_sensitivity(result, spec, further, partial(analyse_trial, jobs=jobs))
    if spec.lock:
        from nami_cli.analysis.lock import marked

        result = replace(marked(result, spec.lock), lock=spec.lock)
    return replace(result, warnings=spec.review((*spec.lock_warnings, *result.warnings))), runs


def as_analysed(result: Result, trial: Trial, source: Source) -> tuple[Trial, Source]:
    """The data that a result describes. After a stop, those are not the last look's."""
    return source.at_look(result.monitoring.shown) if result.monitoring else (trial, source)


def models_of(runs: Mapping[str, MethodRun]) -> dict[str, FittedModel]:
    return {name: run.fit.model for name, run in runs.items() if run.fit and run.fit.model}


def estimate_under(
    spec: Spec, trial: Trial, intervals: Sequence[str], *, randomisation: bool = True
) -> tuple[Effect, ...]:
    """Only the effects, as simulations need them: one for each method, kind of interval and arm.

    The rows of `dropout` follow, if the spec has it.
    """
    effects: list[Effect] = []
    runs: dict[str, MethodRun] = {}
    for name in choose_methods(spec, trial)[0]:
        for run in run_method(name, spec, trial, intervals, randomisation=randomisation):
            effects += run.effects
            runs[name] = run
    if spec.dropout:
        from nami_cli.analysis.dropout import analyse_dropout

        effects += analyse_dropout(spec, trial, runs, tipping=False)[0].rows
    return tuple(effects)


def _apart(rows: Sequence[Row]) -> tuple[tuple[Row, ...], tuple[Row, ...]]:
    """Return the rows against control, and those of the contrasts, which have their own field."""
    return tuple(r for r in rows if not r.contrast), tuple(r for r in rows if r.contrast)


def _analyse(
    spec: Spec, everybody: Trial, source: Source, jobs: int
) -> tuple[Result, dict[str, MethodRun]]:
    contrasts = contrasts_of(spec, everybody.arms, everybody.known_arms)
    trial, runs, of_choice = run_methods(spec, everybody, contrasts, jobs)
    # Any tiny arms come last, so that the others keep their places in each procedure and table.
    unseen = dict(zip(everybody.arms, source.without_values, strict=False))
    order = list(dict.fromkeys([*trial.arms, *everybody.arms]))
    everybody = trial if trial is everybody else everybody.with_arms(order)
    of_every_arm = partial(with_tiny_arms, spec=spec, trial=everybody, compared=len(trial.arms))

    settings, models = spec.inference, models_of(runs)
    procedures = {name: run.procedure for name, run in runs.items() if run.procedure}
    nami = next((model for name, model in models.items() if METHODS[name].has_copula), None)
    baselines = Baselines(spec, trial, runs, contrasts, jobs)
    rows = [row for name in runs for row in baselines.with_gain(name)]
    effects, of_contrasts = _apart(rows)
    derived = tuple(row for run in runs.values() for row in run.derived(settings.level))
    own_warnings, own_notes = split_notices(analysis_notices(spec, trial, effects, derived))
    of_loss_by = summarise_loss if trial.period is None else loss_within_periods
    loss, of_loss = of_loss_by(spec, trial, procedures)
    observed = summarise_observed(spec, everybody, [unseen.get(arm, 0) for arm in order])
    complete_cases = summarise_complete_cases(spec, everybody, effects, observed)
    notices = [
        *source.warnings,
        *source.notes,
        *of_choice,
        *(notice for run in runs.values() for notice in run.notices),
        *own_warnings,
        *disagreements(spec, trial, procedures, baselines),
        *of_loss,
        *left_out_warnings(complete_cases, spec.primary_method),
        *follow_up_warnings(trial, source.warnings),
        *skew_warnings(spec, trial),
        *period_notices(spec, trial),
        *contrast_notices(spec, everybody, contrasts, of_contrasts),
    ]
    dropout = None
    if spec.dropout:
        from nami_cli.analysis.dropout import analyse_dropout

        dropout, of_dropout = analyse_dropout(spec, trial, runs, contrasts)
        notices += of_dropout
    primary = procedures.get(spec.primary_method)
    if primary and all(notice.code != "strata_not_adjusted" for notice in notices):
        notices += interacting_strata(spec, trial, primary.found)
    notices += narrow_interval(spec, trial, primary.found) if primary else ()
    visits = analyse_visits(spec, trial, runs, rows, contrasts)
    subgroups = analyse_subgroups(spec, trial, contrasts, jobs)
    by_visit, visit_contrasts = _apart(visits.rows)
    by_subgroup, subgroup_contrasts = _apart(subgroups.rows)
    interactions, contrast_interactions = _apart(subgroups.interactions)
    assumed = (*dropout.rows, *dropout.contrasts, *dropout.grid) if dropout else ()
    notices += interval_warnings(rows, (*visits.rows, *subgroups.rows, *assumed), settings.level)
    warnings, notes = split_notices([*notices, *subgroups.notices, *own_notes])
    arms = sorted(source.rows.arms, key=lambda arm: order.index(arm.arm))
    result = Result(
        title=spec.title,
        number=spec.number,
        footnotes=spec.footnotes,
        decimals=spec.decimals,
        population_label=spec.population_label,
        outcome=summaries.summarise_outcome(spec, trial, next(iter(models.values()), None)),
        treatment=summaries.summarise_treatment(spec, everybody, source),
        inference=InferenceSummary(
            level=settings.level, interval=settings.interval, seed=settings.seed
        ),
        equivalence=margins_for(spec),
        better=spec.better,
        rows=replace(source.rows, arms=tuple(arms)),
        clusters=summarise_clusters(spec, trial),
        periods=summarise_periods(spec, trial),
        primary=spec.primary_method,
        observed=observed,
        complete_cases=complete_cases,
        observed_by_factor=summarise_factors(spec, everybody, unseen),
        results=of_every_arm(effects),
        contrasts=of_contrasts,
        visits=of_every_arm(by_visit),
        visit_contrasts=visit_contrasts,
        loss=loss,
        intercurrent=source.intercurrent,
        dropout=dropout,
        subgroups=by_subgroup,
        interactions=interactions,
        subgroup_contrasts=subgroup_contrasts,
        contrast_interactions=contrast_interactions,
        overall_tests=tuple(run.overall for run in runs.values() if run.overall),
        arm_by_visit=tuple(filter(None, (each.fit.arm_by_visit() for each in procedures.values()))),
        covariance=tuple(filter(None, (each.fit.covariance_model for each in procedures.values()))),
        derived=(*derived, *visits.derived),
        risk_effects=risk_effects(spec, trial, derived),
        column_labels=source.column_labels,
        covariates=summarise_covariates(trial, nami),
        prognosis=summarise_prognosis(nami, settings.level)
        if nami and trial.cluster is None
        else None,
        censoring=summarise_censoring(spec, trial, nami, jobs),
        approximation=summaries.summarise_approximation(nami),
        warnings=warnings,
        notes=notes,
        provenance=source.provenance(spec.portable()),
    )
    return result, {n: replace(run, effects=of_every_arm(run.effects)) for n, run in runs.items()}
