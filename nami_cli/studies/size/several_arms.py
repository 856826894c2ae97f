"""The level of each comparison with control, when a trial has several treated arms.

With r patients in each treated arm for each control, two comparisons' statistics have the
correlation r / (1 + r), which comes from the control that they share. Given that control's
standardised error x they are independent, so for k of them and a critical value c (Dunnett 1955),

    P(some |Z| > c) = the mean over a standard normal x of 1 - (1 - P(|Z| > c given x))^k
"""

from numbers import Integral
from typing import get_args

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri, softmax

from nami_cli.errors import NamiError
from nami_cli.results.common import Notice
from nami_cli.results.size import Assumptions, Correction
from nami_cli.spec import limits

# The steps resolve the largest ratio, and the ends lie beyond the smallest level.
_CONTROL_ERRORS = np.linspace(-14, 14, 2801)
_MASS = softmax(-(_CONTROL_ERRORS**2) / 2)


def comparison_alpha(alpha: float, arms: int, correction: Correction, ratio: float) -> float:
    """Check `--arms` and `--correction`, and return the two-sided level of each comparison."""
    if not (isinstance(arms, Integral) and 2 <= arms <= limits.ARMS):
        raise NamiError(
            f"--arms is {arms}, and must be a whole number from 2 to {limits.ARMS}",
            hint="count control too, so two doses and a placebo are --arms 3",
        )
    if correction not in get_args(Correction):
        raise NamiError(f"--correction cannot be {correction}", "give none, bonferroni or dunnett")
    comparisons = arms - 1
    if correction == "none" or comparisons == 1:
        return alpha
    if correction == "bonferroni":
        return alpha / comparisons

    def excess(share: float) -> float:
        return _family_error(share * alpha, comparisons, ratio) / alpha - 1

    # The root lies above Bonferroni's share, but may do so by less than rounding error.
    return alpha * brentq(excess, 0.99 / comparisons, 1, xtol=1e-13)


def _family_error(level: float, comparisons: int, ratio: float) -> float:
    """Return the chance that some two-sided test at `level` rejects, if no arm has an effect."""
    critical, shared = -ndtri(level / 2) * np.sqrt(1 + ratio), np.sqrt(ratio) * _CONTROL_ERRORS
    each = np.minimum(ndtr(shared - critical) + ndtr(-shared - critical), 1)
    with np.errstate(divide="ignore"):
        return float(_MASS @ -np.expm1(comparisons * np.log1p(-each)))


def correction_notes(assumptions: Assumptions) -> tuple[Notice, ...]:
    comparisons = assumptions.treated_arms
    if comparisons == 1 or assumptions.correction != "none":
        return ()
    error = _family_error(assumptions.alpha, comparisons, assumptions.ratio)
    finding = (
        f"The {comparisons} comparisons with control are not corrected for multiplicity, so their "
        f"two-sided family-wise error rate is {100 * error:.3g}%."
    )
    advice = f"Add --correction dunnett or bonferroni to hold it at {100 * assumptions.alpha:g}%."
    return (Notice("no_correction", finding, advice),)
