"""The effect in the units in which it was given, and the way from them to the model's scale."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from scipy.special import logit

from nami_cli.errors import NamiError
from nami_cli.results.size import ClinicalEffect, Counts
from nami_cli.studies.size.ranges import (
    LARGEST_EFFECT,
    RAREST,
    SHARE_HINT,
    numbers_in,
    require_between,
)

RATIO_FLAGS = {"survival": "--hazard-ratio", "binary": "--odds-ratio", "ordinal": "--odds-ratio"}
_LARGEST_RATIO = math.floor(math.exp(LARGEST_EFFECT))


@dataclass(frozen=True, slots=True, kw_only=True)
class StatedEffect:
    """`value` and the margins are in the units of `flag`, in which `null` is no effect.

    `limits` hold them to what the formulas cover, and `units` is the advice for one outside.
    """

    flag: str
    value: float
    outcomes: tuple[str, ...] = ("continuous", "binary", "ordinal", "survival")
    null: float = 0.0
    limits: tuple[float, float] = (-LARGEST_EFFECT, LARGEST_EFFECT)
    units: str = "give Cohen's d, or the logarithm of the odds or hazard ratio"
    to_model: Callable[[float], float] = float
    clinical: ClinicalEffect | None = None
    control_risk: float | None = None
    counts: Counts | None = None

    @property
    def subject(self) -> str:
        """The name of `value` in an error message."""
        if self.counts:
            return "the ratio of --rates"
        return "the difference in --risks" if self.control_risk else self.flag


def stated_effect(
    *,
    effect: float | None = None,
    hazard_ratio: float | None = None,
    odds_ratio: float | None = None,
    risks: str | None = None,
    difference: float | None = None,
    sd: float | None = None,
    geometric_mean_ratio: float | None = None,
    cv: float | None = None,
    risk_ratio: float | None = None,
    control_risk: float | None = None,
    rates: str | None = None,
    exposure: float | None = None,
    dispersion: float | None = None,
) -> StatedEffect:
    if (difference is None) != (sd is None):
        hint = "give both: the difference in means, and the outcome's standard deviation"
        raise NamiError("--difference and --sd go together", hint)
    if (geometric_mean_ratio is None) != (cv is None):
        hint = "give both: the ratio, and the outcome's coefficient of variation, such as 0.3"
        raise NamiError("--geometric-mean-ratio and --cv go together", hint)
    if rates is None and (exposure, dispersion) != (None, None):
        raise NamiError("--exposure and --dispersion are only for --rates", "remove them")
    stated = []
    if effect is not None:
        stated.append(StatedEffect(flag="--effect", value=effect))
    if hazard_ratio is not None:
        stated.append(_ratio(ClinicalEffect(name="hazard_ratio", effect=hazard_ratio)))
    if odds_ratio is not None:
        stated.append(_ratio(ClinicalEffect(name="odds_ratio", effect=odds_ratio)))
    if risks is not None:
        stated.append(_risks(risks))
    if risk_ratio is not None:
        stated.append(_risk_ratio(risk_ratio, control_risk))
    if rates is not None:
        stated.append(_rates(rates, exposure, dispersion))
    if difference is not None and sd is not None:
        stated.append(_difference(difference, sd))
    if geometric_mean_ratio is not None and cv is not None:
        stated.append(_geometric_mean_ratio(geometric_mean_ratio, cv))
    if len(stated) > 1:
        raise NamiError(f"{' and '.join(e.flag for e in stated)} each give the effect", "keep one")
    if not stated:
        hint = (
            "give --hazard-ratio, --odds-ratio, --risk-ratio, --risks, --rates, --difference with "
            "--sd, --geometric-mean-ratio with --cv, or --effect"
        )
        raise NamiError("the effect is missing", hint)
    return stated[0]


def _ratio(clinical: ClinicalEffect) -> StatedEffect:
    flag = "--" + clinical.name.replace("_", "-")
    return StatedEffect(
        flag=flag,
        value=clinical.effect,
        outcomes=tuple(outcome for outcome, own in RATIO_FLAGS.items() if own == flag),
        null=1.0,
        limits=(1 / _LARGEST_RATIO, _LARGEST_RATIO),
        units=f"with {flag}, give ratios such as 0.7 or 1.3, and not their logarithms",
        to_model=math.log,
        clinical=clinical,
    )


def _risk_ratio(ratio: float, control: float | None) -> StatedEffect:
    if control is None:
        raise NamiError("--risk-ratio needs --control-risk", "add, say, --control-risk 0.3")
    require_between("--control-risk", control, RAREST, 1 - RAREST, SHARE_HINT)
    stated = _ratio(ClinicalEffect(name="risk_ratio", effect=ratio))
    return replace(
        stated,
        outcomes=("binary",),
        limits=(stated.limits[0], min(stated.limits[1], (1 - RAREST / 2) / control)),
        units=f"{stated.units}; times --control-risk, each must stay below 1",
        to_model=lambda value: float(logit(control * value) - logit(control)),
    )


def _rates(text: str, exposure: float | None, dispersion: float | None) -> StatedEffect:
    hint = "give the events for each unit of time under control and under treatment: 1.2,0.9"
    control, treated = _pair("--rates", text, hint)
    if dispersion is None:  # Poisson counts are rare, and to assume them undersizes a trial.
        hint = "give the k of a variance m + k m² at the mean m, such as 0.8; 0 is Poisson"
        raise NamiError("--rates needs --dispersion", hint)
    exposure = 1.0 if exposure is None else exposure
    require_between("--exposure", exposure, 1e-9, 1e9, "give each patient's time at risk")
    require_between("--dispersion", dispersion, 0, 100, "give the negative binomial's k")
    for rate in (control, treated):
        require_between("a rate in --rates times --exposure", rate * exposure, RAREST, 1e4, hint)
    return replace(
        _ratio(ClinicalEffect(name="rate_ratio", effect=treated / control)),
        flag="--rates",
        outcomes=("count",),
        units="with --rates, a margin is a ratio of rates, such as 1.25",
        counts=Counts(control_rate=control, exposure=exposure, dispersion=dispersion),
    )


def _pair(flag: str, text: str, hint: str) -> list[float]:
    values = numbers_in(flag, text, hint)
    if len(values) != 2:
        raise NamiError(f"{flag} needs 2 numbers, not {len(values)}", hint)
    return values


def _risks(text: str) -> StatedEffect:
    hint = "give the risks under control and under treatment as shares: 0.3,0.2"
    risks = _pair("--risks", text, hint)
    for risk in risks:
        require_between("a risk in --risks", risk, RAREST, 1 - RAREST, hint)
    control, difference = risks[0], round(risks[1] - risks[0], 15)
    return StatedEffect(
        flag="--risks",
        value=difference,
        outcomes=("binary",),
        limits=(RAREST / 2 - control, 1 - RAREST / 2 - control),
        units="with --risks, a margin is a difference in risks: 0.1 is ten percentage points; "
        "--risk-ratio takes margins as ratios",
        to_model=lambda change: float(logit(control + change) - logit(control)),
        clinical=ClinicalEffect(name="risk_difference", effect=difference),
        control_risk=control,
    )


def _geometric_mean_ratio(ratio: float, cv: float) -> StatedEffect:
    require_between("--cv", cv, 1e-3, 4, "give a share, such as 0.3 for 30%")
    sd = math.sqrt(math.log1p(cv**2))
    stated = _ratio(ClinicalEffect(name="geometric_mean_ratio", effect=ratio, sd=sd, cv=cv))
    return replace(stated, outcomes=("continuous",), to_model=lambda value: math.log(value) / sd)


def _difference(difference: float, sd: float) -> StatedEffect:
    require_between("--sd", sd, 1e-100, 1e100, "give the outcome's standard deviation in an arm")
    return StatedEffect(
        flag="--difference",
        value=difference,
        outcomes=("continuous",),
        limits=(-LARGEST_EFFECT * sd, LARGEST_EFFECT * sd),
        units="give it in the outcome's units, as --sd is",
        to_model=lambda value: value / sd,
        clinical=ClinicalEffect(name="mean_difference", effect=difference, sd=sd),
    )
