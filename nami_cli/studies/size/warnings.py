"""The warnings of `nami size`."""

import math
from dataclasses import replace

from nami_cli.design.clusters import FEW_CLUSTERS
from nami_cli.results.common import Notice
from nami_cli.results.size import ArmSizes, Assumptions
from nami_cli.studies.size.formulas import interval_power, unadjusted_power
from nami_cli.studies.size.information import has_model, model_variance
from nami_cli.studies.size.outcome_by_arm import risk_scale
from nami_cli.studies.size.units import RATIO_FLAGS

_SMALL_ARM = 25
_NOTABLE_POWER_GAP = 0.03
# From here up, a number is usual as a ratio, and as a logarithm or a difference in risks it is more
# than most trials hope for.
_USUAL_RATIO = 0.5
_RARE_RATIO = 0.1
_WIDEST_MARGIN = 5  # In multiples of the control's risk.


def misread_ratios(assumptions: Assumptions) -> tuple[Notice, ...]:
    if assumptions.clinical:
        return _ratios_as_differences(assumptions)
    return _ratios_as_logarithms(assumptions)


def _ratios_as_differences(assumptions: Assumptions) -> tuple[Notice, ...]:
    clinical, risk = assumptions.clinical, assumptions.control_risk
    if clinical is None or risk is None or clinical.name != "risk_difference":
        return ()
    margin = max(clinical.lower or 0, clinical.upper or 0)
    if margin < _USUAL_RATIO and margin <= max(_RARE_RATIO, _WIDEST_MARGIN * risk):
        return ()
    finding = (
        f"The margin {margin:g} is read as a difference of {100 * margin:.3g} percentage points, "
        f"which is {margin / risk:.2g} times the control's risk."
    )
    advice = (
        f"If you meant a ratio, this size is wrong: give --risk-ratio "
        f"{1 + clinical.effect / risk:.4g} --control-risk {risk:g} in place of --risks."
    )
    return (Notice("looks_like_ratio", finding, advice),)


def _ratios_as_logarithms(assumptions: Assumptions) -> tuple[Notice, ...]:
    flag = RATIO_FLAGS.get(assumptions.outcome)
    if flag is None:
        return ()
    suspects = [
        f"{name} {value:g} means {math.exp(value):.3g}"
        for name, value, least in (
            ("--effect", assumptions.effect, _USUAL_RATIO),
            ("the lower margin", assumptions.lower, _USUAL_RATIO),
            ("the upper margin", assumptions.upper, 1),
        )
        if value is not None and value >= least
    ]
    finding = f"The numbers are read as logarithms, so as a ratio {' and '.join(suspects)}."
    advice = (
        f"If you gave the ratio itself, this size is wrong: use {flag} in place of --effect, and "
        "the margins are then ratios too."
    )
    return (Notice("looks_like_ratio", finding, advice),) if suspects else ()


def approximation_warnings(
    assumptions: Assumptions, controls: float, smallest: ArmSizes
) -> tuple[Notice, ...]:
    """Warn where the formulas, which are for large samples and small effects, may not hold.

    `controls` are those of the unadjusted size.
    """
    if assumptions.crossover:  # Its power is exact.
        return ()
    found = []
    advice = "Check the size with `nami simulate`." if has_model(assumptions) else ""
    if min(smallest.control, smallest.treated) * (1 - assumptions.dropout) < _SMALL_ARM:
        finding = f"The formulas are for large samples, and an arm has under {_SMALL_ARM} outcomes."
        found.append(Notice("small_sample", finding, advice))
    risk_margins = risk_scale(assumptions) and assumptions.hypothesis != "superiority"
    score = assumptions.interval == "score" and assumptions.control_risk is not None
    if risk_margins or score or not has_model(assumptions):  # The model's test is another one.
        return tuple(found)
    by_formula = unadjusted_power(assumptions, controls)
    by_model = interval_power(assumptions, math.sqrt(model_variance(assumptions, 0.0) / controls))
    if abs(by_formula - by_model) > _NOTABLE_POWER_GAP:
        finding = (
            f"The standard formula is stretched here: at the unadjusted size it gives "
            f"{by_formula:.0%} power, and the model's information gives a Wald test {by_model:.0%}."
        )
        found.append(Notice("formula_stretched", finding, advice))
    return tuple(found)


def score_gap(assumptions: Assumptions, controls: float) -> tuple[Notice, ...]:
    """Warn if a trial that is sized for a Wald interval falls short under the score test."""
    planned = unadjusted_power(assumptions, controls)
    by_score = unadjusted_power(replace(assumptions, interval="score"), controls)
    if planned - by_score <= _NOTABLE_POWER_GAP:
        return ()
    finding = (
        f"This is for a Wald interval. At the unadjusted size the score test, which `edition: 2` "
        f"uses, has {by_score:.0%} power and not {planned:.0%}."
    )
    return (Notice("score_differs", finding, "Add --interval score to size for it."),)


def few_clusters(clusters: ArmSizes) -> tuple[Notice, ...]:
    if (fewest := min(clusters.control, clusters.treated)) >= FEW_CLUSTERS:
        return ()
    finding = (
        f"An arm has only {fewest} clusters. With so few the formula is rough, and adjustment "
        "gains little."
    )
    return (Notice("few_clusters", finding, "Check the size with `nami simulate`."),)
