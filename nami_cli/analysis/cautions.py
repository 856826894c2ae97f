"""Warnings and notes on the analysis as a whole."""

from collections.abc import Iterator, Sequence

import numpy as np

from nami_cli.data.trial import Trial
from nami_cli.results.analysis import DerivedEffect, Effect
from nami_cli.results.common import Notice
from nami_cli.spec import Spec

# With a normal outcome, the Wald test's size at this many patients a term is about 5.6%.
_PATIENTS_A_TERM = 25
_TIED_SHARE, _FEW_TIES = 0.1, 10


def cautions(
    spec: Spec, trial: Trial, effects: Sequence[Effect], derived: Sequence[DerivedEffect]
) -> Iterator[Notice]:
    done = [effect for effect in effects if effect.converged]
    if done and spec.inference.interval in ("wald", "profile"):
        yield from _small_sample(trial, spec.inference.interval, done)
    if done and spec.equivalence and all(effect.equivalent is None for effect in done):
        yield Notice(
            "no_verdict",
            "The equivalence margins apply to marginal effects, and no method gave one.",
        )
    late = sorted({row.time for row in derived if row.time is not None and row.estimate is None})
    if late:
        yield Notice(
            "beyond_follow_up",
            f"The data do not reach, or do not determine, survival at time "
            f"{', '.join(f'{time:g}' for time in late)}. Give `outcome.times` in the data's units.",
        )
    if derived and trial.outcome.type == "survival":
        yield from _coarse_times(trial)


def _coarse_times(trial: Trial) -> Iterator[Notice]:
    outcome, exact = trial.outcome, trial.outcome.exact
    if exact.any():
        times, which = np.unique(outcome.lower[exact], return_inverse=True)
        counts = np.bincount(which, trial.weights[exact])
        if counts.max() >= max(_FEW_TIES, _TIED_SHARE * (trial.weights @ outcome.present)):
            yield Notice(
                "tied_times",
                f"{counts.max():.0f} events share the time {times[counts.argmax()]:g}. The model "
                "takes times as exact, so its survival curve cuts through such steps, and medians "
                "and survival probabilities are off. Give rounded times as `lower` and `upper`.",
            )
        return
    ends = np.concatenate([outcome.lower, outcome.upper])
    visits = len(np.unique(ends[np.isfinite(ends)]))
    if visits <= (outcome.order if outcome.basis == "bernstein" else 1):
        yield Notice(
            "few_visits",
            f"The intervals end at only {visits} different times, too few to determine the curve "
            "between them. That leaves the effect as it is, but do not rely on medians, restricted "
            "means or survival at other times. Set `outcome.order` below that number.",
        )


def _small_sample(trial: Trial, interval: str, effects: Sequence[Effect]) -> Iterator[Notice]:
    outcome = trial.outcome
    patients = float(trial.weights @ outcome.present)
    adjusted = any(effect.method != "mi" for effect in effects)
    covariates = trial.covariates if adjusted else ()
    terms = sum(len(c.levels) - 1 if c.type == "nominal" else 1 for c in covariates)
    worth, size = patients, f"{patients:.0f} patients"
    if outcome.type in ("binary", "survival"):
        had_event = outcome.lower == 1 if outcome.type == "binary" else np.isfinite(outcome.upper)
        events = float(trial.weights @ had_event)
        rarer = min(events, patients - events) if outcome.type == "binary" else events
        worth, size = min(patients, 2 * rarer), f"{size}, {events:.0f} events"
    if worth < _PATIENTS_A_TERM * (terms + len(trial.arms)):
        if terms:
            size += f" and {terms} covariate term{'s' * (terms > 1)}"
        yield Notice(
            "small_sample",
            f"With {size}, the {'Wald' if interval == 'wald' else interval} interval may be too "
            "narrow and its p-value too small. Use `inference: {interval: calibrated}`.",
        )


def remarks(spec: Spec, trial: Trial, effects: Sequence[Effect]) -> Iterator[Notice]:
    kind = spec.inference.interval
    others = dict.fromkeys(e.method for e in effects if e.converged and e.interval != kind)
    if others:
        yield Notice(
            "wald_for_comparators",
            f"The {kind} interval needs a likelihood, so these keep Wald's: {', '.join(others)}.",
        )
    apart = dict.fromkeys(e.method for e in effects if e.converged and e.p_adjusted is None)
    if apart and len(trial.arms) > 2:
        yield Notice(
            "no_simultaneous",
            "These have no joint covariance of the arms, and so no simultaneous intervals or "
            f"overall test: {', '.join(apart)}.",
        )
    if trial.outcome.type == "binary" and trial.outcome.link == "cloglog":
        yield Notice(
            "event_is_upper_level",
            "The event is the outcome's upper level, so under `link: cloglog` a ratio above 1 "
            "means fewer events. For the hazard ratio of the event, use `link: loglog`.",
        )
