"""Effects that clinicians read, from the outcome's fitted margin, by the delta method.

Each interval is formed on a scale that respects the quantity's range. It reaches as many
standard errors as the chosen interval of the effect does; for a contrast, side by side.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from nami_cli.arrays import Floats
from nami_cli.inference import marginal_curves as curves
from nami_cli.methods.transformation.estimate import ModelEstimate
from nami_cli.results.analysis import DerivedEffect, DerivedName

_STEP = 1e-6
_LARGEST_ERROR = 5.0  # On a log or logit scale. Past it, the data do not determine the quantity.


class Scale(NamedTuple):
    forward: Callable[[Floats], Floats]
    back: Callable[[Floats], Floats]


_PLAIN = Scale(np.asarray, np.asarray)
_LOG = Scale(np.log, np.exp)
_LOGIT = Scale(logit, expit)
_WITHIN_ONE = Scale(np.asarray, lambda values: np.clip(values, -1, 1))


class Quantity(NamedTuple):
    """`values` has a row for each perturbed set of parameters, and a column for each arm.

    A contrast has no column for the control.
    """

    name: DerivedName
    values: Floats
    scale: Scale
    time: float | None = None


def derived_effects(
    method: str, estimate: ModelEstimate, limits: tuple[Floats, Floats], times: Sequence[float]
) -> Iterator[DerivedEffect]:
    """`limits` are those of the effects."""
    arms = estimate.trial.arms
    centre = estimate.parameters[estimate.outcome_indices]
    steps = _STEP * np.eye(len(centre))
    model = curves.MarginalModel(
        estimate.margin, np.vstack([centre, centre + steps, centre - steps])
    )
    reach = (np.array(limits) - estimate.effects) / np.sqrt(estimate.covariance.diagonal())
    known = np.ones(len(arms), dtype=bool)

    def rows(name: DerivedName, time: float | None, numbers: Floats) -> Iterator[DerivedEffect]:
        count = numbers.shape[1]
        for arm, own in zip(arms[-count:], numbers.T.tolist(), strict=True):
            value, low, high = own if np.isfinite(own).all() else (None, None, None)
            yield DerivedEffect(
                method=method,
                quantity=name,
                arm=arm,
                control=None if count == len(arms) else arms[0],
                time=time,
                estimate=value,
                conf_low=low,
                conf_high=high,
            )

    with np.errstate(all="ignore"):  # What the data do not reach comes out as NaN, and then None.
        for name, values, scale, time in _quantities(estimate, model, times):
            scaled = scale.forward(values)
            slopes = np.subtract(*np.split(scaled[1:], 2)) / (2 * _STEP)
            error = np.sqrt((slopes * (estimate.outcome_covariance @ slopes)).sum(axis=0))
            if len(error) == len(arms):
                shown = known = error < _LARGEST_ERROR  # Its contrasts come next.
                sides = np.array([[-1], [1]]) * np.abs(reach).mean()
            else:
                shown = known[0] & known[1:]
                rises = slopes[-len(error) :].diagonal() > 0
                sides = np.where(rises, reach, -reach[::-1])
            numbers = scale.back(np.vstack([scaled[0], scaled[0] + sides * error]))
            yield from rows(name, time, np.where(shown, numbers, np.nan))
    if estimate.trial.outcome.basis is not None:
        # Here the index is a monotone function of the effect alone, so the limits carry over.
        index = curves.shift_index(estimate.margin.link, np.array([estimate.effects, *limits]))
        yield from rows(
            "probabilistic_index", None, np.vstack([index[0], np.sort(index[1:], axis=0)])
        )


def _quantities(
    estimate: ModelEstimate, model: curves.MarginalModel, times: Sequence[float]
) -> Iterator[Quantity]:
    outcome = estimate.trial.outcome
    if outcome.type == "binary":
        risk = model.level_probabilities()[:, :, 1]
        yield Quantity("risk", risk, _LOGIT)
        yield Quantity("risk_difference", _less_control(risk), _WITHIN_ONE)
        yield Quantity("risk_ratio", risk[:, 1:] / risk[:, :1], _LOG)
    elif outcome.type == "ordinal":
        yield Quantity("probabilistic_index", model.ordinal_index(), _LOGIT)
    elif outcome.type == "survival":
        ends = np.concatenate([outcome.lower, outcome.upper])
        follow_up = float(ends[np.isfinite(ends)].max())
        median = model.median(follow_up)
        yield Quantity("median", median, _LOG)
        yield Quantity("median_difference", _less_control(median), _PLAIN)
        for time in times:
            reached = 1.0 if time <= follow_up else np.nan
            survival = reached * model.survival(np.array([time]))[:, :, 0]
            yield Quantity("survival", survival, _LOGIT, time)
            yield Quantity("survival_difference", _less_control(survival), _WITHIN_ONE, time)
            mean = reached * model.restricted_mean(time)
            yield Quantity("restricted_mean", mean, _share_of(time), time)
            yield Quantity("restricted_mean_difference", _less_control(mean), _PLAIN, time)
    elif outcome.basis == "linear" and (outcome.scale == "identity" or outcome.link == "probit"):
        yield Quantity("mean_difference", model.mean_difference(), _PLAIN)


def _less_control(values: Floats) -> Floats:
    return values[:, 1:] - values[:, :1]


def _share_of(whole: float) -> Scale:
    return Scale(lambda values: logit(values / whole), lambda values: whole * expit(values))
