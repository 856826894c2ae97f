"""Intervals for what else a method estimates, such as each arm's risk, by the delta method.

Each interval is formed on a scale that respects the quantity's range. A quantity with degrees of
freedom refers to t. Any other reaches as many standard errors as the chosen interval of the
effect does; for a contrast, side by side. Under `score`, a contrast has its own score interval.
"""

from collections.abc import Iterator

import numpy as np

from nami_cli.arrays import Floats, Mask, finite_or_none
from nami_cli.distributions import critical_values
from nami_cli.inference.procedure import Procedure
from nami_cli.inference.score import score_limits
from nami_cli.linearised import TRANSFORMS
from nami_cli.methods.base import Quantity
from nami_cli.methods.nami.estimate import index_of_shifts
from nami_cli.results.effects import EFFECTS_BY_NAME, SUMMARIES
from nami_cli.results.estimates import DerivedEffect

_LARGEST_ERROR = 5.0  # On a log or logit scale. Past it, the data do not determine the quantity.
_SCALES: dict[str, str] = {
    **{name: summary.transform for name, summary in SUMMARIES.items()},
    **{effect.name: "log" for effect in EFFECTS_BY_NAME.values() if effect.is_ratio},
    "probabilistic_index": "logit",
}


def derived_effects(
    method: str, procedure: Procedure, limits: tuple[Floats, Floats], level: float
) -> list[DerivedEffect]:
    """`limits` are those of the effects."""
    with np.errstate(all="ignore"):  # What the data do not reach comes out as NaN, and then None.
        return list(_rows(method, procedure, np.array(limits), level))


def _rows(
    method: str, procedure: Procedure, limits: Floats, level: float
) -> Iterator[DerivedEffect]:
    estimate = procedure.estimate
    control = estimate.labels[0].control
    arms = [control, *(label.arm for label in estimate.labels)]
    own_errors = np.sqrt(estimate.covariance.diagonal())
    reach = (limits - estimate.effects) / own_errors
    known = np.ones(len(arms), dtype=bool)
    for quantity in map(procedure.of_quantity, estimate.quantities()):
        of_arms, errors = len(quantity.linearised.values) == len(arms), np.sqrt(quantity.variances)
        inflation: Floats | float
        if quantity.df is not None:
            sides, inflation = np.array([[-1], [1]]) * critical_values(level, quantity.df), 1.0
        elif of_arms:
            sides = np.array([[-1], [1]]) * np.abs(reach).mean()
            inflation = (procedure.std_errors / own_errors).mean()
        else:
            effect = EFFECTS_BY_NAME.get(quantity.name)
            is_alike = estimate.target.effect.direction == (effect.direction if effect else 1)
            sides, inflation = (
                reach if is_alike else -reach[::-1],
                procedure.std_errors / own_errors,
            )
        ends, determined = _ends(quantity, sides, exact_bounds=estimate.model is None)
        shown = True if quantity.name == "probabilistic_index" else known[0] & known[1:]
        if of_arms:
            shown = known = determined  # Its contrasts come next.
        numbers = np.where(
            shown, np.vstack([quantity.linearised.values, errors * inflation, ends]), np.nan
        )
        by_score = _with_score_limits(numbers, quantity, procedure, level)
        numbers = _agreeing(numbers, quantity, procedure, limits)
        # A score interval may have one limit only. Any other is shown whole, or not at all.
        numbers = np.where(by_score | np.isfinite(numbers).all(axis=0), numbers, np.nan)
        for arm, own in zip(arms[-len(errors) :], numbers.T.tolist(), strict=True):
            value, error, low, high = map(finite_or_none, own)
            yield DerivedEffect(
                method=method,
                quantity=quantity.name,
                arm=arm,
                control=None if of_arms else control,
                time=quantity.time,
                estimate=value,
                conf_low=low,
                conf_high=high,
                std_error=error,
                visit=estimate.labels[0].visit,
            )


def _with_score_limits(
    numbers: Floats, quantity: Quantity, procedure: Procedure, level: float
) -> Mask:
    """Under `score`, puts each score test's estimate and limits in `numbers`, and says where."""
    done = np.zeros(numbers.shape[1], dtype=bool)
    if procedure.for_score_tests and quantity.score_tests:
        back = np.exp if EFFECTS_BY_NAME[quantity.name].is_ratio else np.asarray
        for arm, test in enumerate(quantity.score_tests(procedure.for_score_tests)):
            if test is not None:
                numbers[[0, 2, 3], arm] = back([test.estimate, *score_limits(test, level)])
                done[arm] = True
    return done


def _ends(quantity: Quantity, sides: Floats, *, exact_bounds: bool) -> tuple[Floats, Floats]:
    """The interval, and whether the data determine the quantity.

    Without a model a summary can lie at the end of its range, where its interval is cut off.
    """
    scale = _SCALES.get(quantity.name, "identity")
    forward, slope, back = TRANSFORMS[scale]
    unit = SUMMARIES[quantity.name].whole(quantity.time) if quantity.name in SUMMARIES else 1.0
    values, errors = quantity.linearised.values / unit, np.sqrt(quantity.variances) / unit
    plain, scaled_errors = values + sides * errors, errors * slope(values)
    if scale == "identity":
        effect = EFFECTS_BY_NAME.get(quantity.name)
        return np.clip(plain, *effect.bounds) if effect else plain, np.isfinite(values)
    ends = back(forward(values) + sides * scaled_errors)
    determined = (scaled_errors >= 0) & (scaled_errors < _LARGEST_ERROR)
    if exact_bounds and quantity.name in SUMMARIES:
        cut_off = np.clip(unit * plain, *SUMMARIES[quantity.name].bounds(quantity.time))
        return np.where(determined, unit * ends, cut_off), np.isfinite(values)
    return unit * ends, determined


def _agreeing(numbers: Floats, quantity: Quantity, procedure: Procedure, limits: Floats) -> Floats:
    """The effect's own numbers, where the quantity is that effect or a function of it alone."""
    estimate = procedure.estimate
    effect, model = estimate.target.effect, estimate.model
    if (quantity.name, quantity.time) == (effect.name, estimate.target.at):
        if not effect.is_ratio:
            return np.vstack([estimate.effects, procedure.std_errors, limits])
        ratios = np.exp(estimate.effects)
        errors = np.where(ratios > 0, ratios * procedure.std_errors, np.nan)
        return np.vstack([ratios, errors, np.exp(limits)])
    has_basis = model is not None and model.trial.outcome.basis is not None
    if model and has_basis and effect.link and quantity.name == "probabilistic_index":
        return np.vstack([numbers[:2], np.sort(index_of_shifts(model, limits), axis=0)])
    return numbers
