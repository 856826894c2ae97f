"""Intervals for what else a method estimates, such as each arm's risk, by the delta method.

Each interval is formed on a scale that respects the quantity's range. A quantity with degrees of
freedom refers to t. Any other reaches as many standard errors as the chosen interval of the
effect does; for a contrast, side by side. Under `score`, a contrast has its own score interval.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nami_cli.arrays import Floats, Mask, finite_or_none
from nami_cli.distributions import critical_values
from nami_cli.inference.procedure import Procedure
from nami_cli.linearised import TRANSFORMS
from nami_cli.methods.estimates import Estimates
from nami_cli.methods.nami.estimate import index_of_shifts
from nami_cli.results.effects import EFFECTS_BY_NAME, SUMMARIES
from nami_cli.results.estimates import DerivedEffect

_LARGEST_ERROR = 5.0  # On a log or logit scale. Past it, the data do not determine the quantity.
_SCALES: dict[str, str] = {
    **{name: summary.transform for name, summary in SUMMARIES.items()},
    **{effect.name: "log" for effect in EFFECTS_BY_NAME.values() if effect.is_ratio},
    "probabilistic_index": "logit",
}
# What the exponential of each is, where the outcome holds logarithms.
_OF_LOGS = {
    "mean": "geometric_mean",
    "mean_difference": "geometric_mean_ratio",
    "log_geometric_mean_ratio": "geometric_mean_ratio",
}


def derived_effects(
    method: str, procedure: Procedure, limits: Floats, level: float
) -> list[DerivedEffect]:
    """`limits` are those of the effects against control."""
    with np.errstate(all="ignore"):  # What the data do not reach comes out as NaN, and then None.
        return list(_rows(method, procedure, limits, level))


def _rows(
    method: str, procedure: Procedure, limits: Floats, level: float
) -> Iterator[DerivedEffect]:
    fit, arms, own_errors = procedure.fit, procedure.fit.trial.arms, procedure.found.std_errors
    reach = (limits - procedure.found.values) / own_errors
    known, widening = np.ones(len(arms), dtype=bool), procedure.estimates.std_errors / own_errors
    for found in procedure.quantities():
        if fit.trial.outcome.logged and found.quantity in _OF_LOGS:
            found = _exponentiated(found)
        of_arms, errors = found.is_of_arms, found.std_errors
        inflation: Floats | float
        if found.df is not None:
            sides, inflation = np.array([[-1], [1]]) * critical_values(level, found.df), 1.0
        elif of_arms:
            sides, inflation = np.array([[-1], [1]]) * np.abs(reach).mean(), widening.mean()
        else:
            effect = EFFECTS_BY_NAME.get(found.quantity)
            is_alike = fit.target.effect.direction == (effect.direction if effect else 1)
            sides, inflation = reach if is_alike else -reach[::-1], widening
        ends, determined = _ends(found, sides, exact_bounds=fit.model is None)
        if of_arms:
            known = determined  # Its contrasts come next.
        shown = (found.quantity == "probabilistic_index") | ~((found.weights != 0) @ ~known)
        numbers = np.where(shown, np.vstack([found.values, errors * inflation, ends]), np.nan)
        by_score = _with_score_limits(numbers, found, level)
        numbers = _agreeing(numbers, found, procedure, limits)
        # A score interval may have one limit only. Any other is shown whole, or not at all.
        numbers = np.where(by_score | np.isfinite(numbers).all(axis=0), numbers, np.nan)
        for weights, own in zip(found.weights, numbers.T.tolist(), strict=True):
            value, error, low, high = map(finite_or_none, own)
            yield DerivedEffect(
                method=method,
                quantity=found.quantity,
                arm=arms[weights.argmax()],
                control=None if of_arms else arms[weights.argmin()],
                time=found.time,
                estimate=value,
                conf_low=low,
                conf_high=high,
                std_error=error,
                visit=fit.trial.effect_visit,
            )


def _exponentiated(found: Estimates) -> Estimates:
    values, name = np.exp(found.values), _OF_LOGS[found.quantity]
    mapped = found.mapped(values, np.diag(np.nan_to_num(values)), found.weights, name)
    return replace(mapped, df=found.df)


def _with_score_limits(numbers: Floats, found: Estimates, level: float) -> Mask:
    """Put each score test's estimate and limits in `numbers`, and mark where."""
    done = np.zeros(numbers.shape[1], dtype=bool)
    for index, test in enumerate(found.tests):
        if test is not None:  # It tests a ratio as its logarithm.
            back = np.exp if EFFECTS_BY_NAME[found.quantity].is_ratio else np.asarray
            numbers[[0, 2, 3], index] = back([test.estimate, *test.limits(level)])
            done[index] = True
    return done


def _ends(found: Estimates, sides: Floats, *, exact_bounds: bool) -> tuple[Floats, Floats]:
    """The interval, and whether the data determine the quantity.

    Without a model a summary can lie at the end of its range, where its interval is cut off.
    """
    scale = _SCALES.get(found.quantity, "identity")
    forward, slope, back = TRANSFORMS[scale]
    unit = SUMMARIES[found.quantity].whole(found.time) if found.quantity in SUMMARIES else 1.0
    values, errors = found.values / unit, found.std_errors / unit
    plain, scaled_errors = values + sides * errors, errors * slope(values)
    if scale == "identity":
        effect = EFFECTS_BY_NAME.get(found.quantity)
        return np.clip(plain, *effect.bounds) if effect else plain, np.isfinite(values)
    ends = back(forward(values) + sides * scaled_errors)
    determined = (scaled_errors >= 0) & (scaled_errors < _LARGEST_ERROR)
    if exact_bounds and found.quantity in SUMMARIES:
        cut_off = np.clip(unit * plain, *SUMMARIES[found.quantity].bounds(found.time))
        return np.where(determined, unit * ends, cut_off), np.isfinite(values)
    return unit * ends, determined


def _agreeing(numbers: Floats, found: Estimates, procedure: Procedure, limits: Floats) -> Floats:
    """The effect's own numbers, where the quantity is that effect or a function of it alone."""
    (effect, at, _), model, own = procedure.fit.target, procedure.fit.model, procedure.estimates
    if (found.quantity, found.time) == (effect.name, at):
        if not effect.is_ratio:
            return np.vstack([own.values, own.std_errors, limits])
        ratios = np.exp(own.values)
        errors = np.where(ratios > 0, ratios * own.std_errors, np.nan)
        return np.vstack([ratios, errors, np.exp(limits)])
    has_basis = model is not None and model.trial.outcome.basis is not None
    if model and has_basis and effect.link and found.quantity == "probabilistic_index":
        return np.vstack([numbers[:2], np.sort(index_of_shifts(model, limits), axis=0)])
    return numbers
