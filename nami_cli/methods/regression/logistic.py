"""Logistic regression that recognises separation."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit, log_expit

from nami_cli.arrays import Floats
from nami_cli.errors import EstimationError
from nami_cli.methods.regression.linear import cross_product, independent_columns
from nami_cli.methods.regression.sample import Sample

_ITERATIONS = 100
_DECREMENT_PER_PATIENT = 1e-13
# At a maximum the last step is tiny. Under separation the likelihood levels off while each step
# still adds about 1 to some patient's log odds.
_RUNAWAY_STEP = 0.1


def require_both_outcomes(sample: Sample) -> None:
    events = np.bincount(sample.arm, sample.weights * sample.outcome.lower)
    for name, count, size in zip(sample.arms, events, sample.arm_sizes, strict=True):
        if count in (0, size):
            raise EstimationError(
                f"{'everybody' if count else 'nobody'} in the arm `{name}` has the event, so the "
                "logistic model has no finite estimate",
                hint="`unadjusted` and `augmented` still give `effect: risk_difference`",
            )


def fit_logistic(
    design: Floats,
    event: Floats,
    weights: Floats,
    terms: Sequence[str],
    place: str,
    *,
    limit: bool = False,
) -> Floats:
    """The coefficients of a design of full rank: intercepts, then the standardised `terms`.

    Where some patients' outcomes are predicted perfectly, as in a site without events, some
    coefficients run off while the fitted risks settle. With `limit` such a fit is taken as it
    stands, so long as the other patients still determine the differences between the intercepts.
    """
    sign = 2 * event - 1
    coefficients = step = np.zeros(design.shape[1])
    margin = np.zeros(len(event))  # The log odds of the outcome that each patient had.
    loglik = weights @ log_expit(margin)
    tolerance = _DECREMENT_PER_PATIENT * weights.sum()
    for _ in range(_ITERATIONS):
        miss = expit(-margin)
        score = (weights * sign * miss) @ design
        try:
            step = np.linalg.solve(cross_product(design, weights * miss * (1 - miss)), score)
        except np.linalg.LinAlgError:
            break
        move = sign * (design @ step)
        if score @ step < tolerance:
            settled = np.abs(move) < _RUNAWAY_STEP
            if settled.all() or (
                limit and _compares(design[settled], design.shape[1] - len(terms))
            ):
                return coefficients + step
            break
        length = 1.0
        while (reached := weights @ log_expit(margin + length * move)) < loglik - tolerance:
            length /= 2
        coefficients, margin, loglik = coefficients + length * step, margin + length * move, reached
    raise _separation(np.abs(step[len(step) - len(terms) :]), terms, place)


def _compares(design: Floats, intercepts: int) -> bool:
    """Whether these rows tell each intercept from the first, whatever the slopes."""
    if not len(design):
        return False
    common = np.column_stack([np.ones(len(design)), design[:, intercepts:]])
    ordered = np.column_stack([common, design[:, 1:intercepts]])
    return bool(independent_columns(ordered, np.ones(len(design)))[common.shape[1] :].all())


def _separation(pace: Floats, terms: Sequence[str], place: str) -> EstimationError:
    running = [f"`{term}`" for term, own in zip(terms, pace, strict=True) if own > pace.max() / 10]
    return EstimationError(
        f"separation: {place}, {', '.join(running) or 'the arm'} can predict some outcomes "
        "perfectly, so the logistic model has no finite estimate",
        hint="use fewer covariates, or merge rare levels",
    )
