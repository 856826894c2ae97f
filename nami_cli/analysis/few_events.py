"""Warnings where few events, or few patients at risk, make an interval doubtful."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from nami_cli.errors import EstimationError
from nami_cli.inference.intervals import IntervalRequest, choose_procedure
from nami_cli.inference.procedure import Procedure
from nami_cli.methods import fit_by
from nami_cli.outcomes import kind_of
from nami_cli.results.common import Notice
from nami_cli.results.effects import SUMMARIES
from nami_cli.results.estimates import Effect
from nami_cli.results.wording import quoted
from nami_cli.spec import Spec
from nami_cli.spec.methods import METHODS
from nami_cli.trial import Trial

_FEWEST_AT_RISK = 10
_TAIL_EXCESS = 1.4  # A tail of 2.5% that is in truth 3.5%.


def few_event_warnings(spec: Spec, trial: Trial, effects: Sequence[Effect]) -> Iterator[Notice]:
    target = spec.target(spec.primary_method)
    if target.at is not None:
        yield from _few_at_risk(trial, target.at)
    primary = next(row for row in effects if row.method == spec.primary_method)
    summaries = kind_of(trial.outcome.type).summaries(trial.outcome)
    has_summary = (
        target == spec.named_target
        and target.effect.summary in summaries
        and SUMMARIES[str(target.effect.summary)].has_score_form
    )
    is_own = METHODS[spec.primary_method].is_test or primary.interval == "score"
    if has_summary and primary.converged and not is_own:
        with suppress(EstimationError):
            yield from _score_differs(spec, trial)


def _few_at_risk(trial: Trial, time: float) -> Iterator[Notice]:
    """Warn of each arm with few at risk at `time`, unless nobody in it was censored before then."""
    outcome, counts = trial.outcome, []
    for index, arm in enumerate(trial.arms):
        own = trial.arm == index
        at_risk = round(trial.weights @ (own & (outcome.lower >= time)))
        censored = own & outcome.is_open & (outcome.lower < time)
        if at_risk < _FEWEST_AT_RISK and censored.any():
            counts.append(f"{at_risk} in {quoted(arm)}")
    if counts:
        yield Notice(
            "few_at_risk",
            f"Few patients are still at risk at {time:g}: {', '.join(counts)}. The curves there "
            "rest on them, so one patient can move the estimate far.",
            "An earlier `effect.at` is safer.",
        )


def _score_differs(spec: Spec, trial: Trial) -> Iterator[Notice]:
    """Test the Wald limits by the score test. Both are unadjusted, so no model has to be fitted."""
    found = (fit := fit_by("unadjusted", trial, spec)).against_control()
    score = choose_procedure("score", IntervalRequest("unadjusted", fit, found, trial, spec))
    if score.kind != "score":
        return
    tail = (1 - spec.inference.level) / 2
    low, high = Procedure(fit, found).limits(spec.inference.level)
    for index in np.flatnonzero(np.isfinite(found.values)).tolist():
        ends = (("lower", low[index], 1), ("upper", high[index], -1))
        test = score.tests[index]
        p_value, end = max((test.one_sided_p(at, side), end) for end, at, side in ends)
        if p_value > _TAIL_EXCESS * tail:
            yield Notice(
                "score_differs",
                f"For {quoted(trial.arms[index + 1])}, the events are so few that an interval from "
                f"a standard error misleads: without covariates, its {end} limit has a one-sided "
                f"p-value of {p_value:.3f} by the score test, and not {tail:.3g}.",
                "Use `inference: {interval: score}` with `unadjusted` or `augmented`.",
            )
