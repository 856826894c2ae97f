"""The flags of `nami size`, checked and turned into what the formulas take."""

import math
from dataclasses import replace

from scipy.special import exprel

from nami_cli.errors import NamiError
from nami_cli.results.size import (
    Aim,
    Assumptions,
    Correction,
    PlannedClusters,
    Schedule,
    SizedInterval,
)
from nami_cli.studies.size.ranges import RAREST, SHARE_HINT, numbers_in, require_between
from nami_cli.studies.size.several_arms import comparison_alpha
from nami_cli.studies.size.units import RATIO_FLAGS, StatedEffect

_MOST_LEVELS = 400
_SUM_TOLERANCE = 0.005  # Room for rounding, as in 0.333,0.333,0.333.

_EFFECTS: dict[str, str] = {
    "continuous": "cohens_d",
    "binary": "log_odds_ratio",
    "ordinal": "log_odds_ratio",
    "survival": "log_hazard_ratio",
    "count": "log_rate_ratio",
}


def assume(
    outcome: str | None,
    effect: float | StatedEffect,
    *,
    alpha: float = 0.05,
    ratio: float = 1.0,
    dropout: float = 0.0,
    margin: float | None = None,
    lower: float | None = None,
    upper: float | None = None,
    control_risk: float | None = None,
    control_probabilities: str | None = None,
    event_probability: float | None = None,
    schedule: Schedule | None = None,
    interval: SizedInterval | None = None,
    clusters: PlannedClusters | None = None,
    crossover: bool = False,
    arms: int = 2,
    correction: Correction = "none",
) -> Assumptions:
    """Check the flags. A bare `effect` is on the model's scale, and margins have its units."""
    stated = (
        effect if isinstance(effect, StatedEffect) else StatedEffect(flag="--effect", value=effect)
    )
    outcome = outcome or _implied_outcome(stated, control_risk, control_probabilities)
    if outcome not in stated.outcomes:
        owners = " or ".join(stated.outcomes)
        raise NamiError(f"{stated.flag} is only for --outcome {owners}", hint="change one of them")
    require_between(stated.subject, stated.value, *stated.limits, stated.units)
    require_between("--alpha", alpha, 1e-12, 0.5, "give a two-sided level such as 0.05")
    require_between("--ratio", ratio, 0.01, 100, "give the treated patients for each control")
    require_between("--dropout", dropout, 0, 0.99, "give a share, such as 0.1 for 10%")
    shift = stated.to_model(stated.value)
    if stated.control_risk is not None and control_risk is not None:
        raise NamiError("--risks already gives the control's risk", hint="remove --control-risk")
    control_risk = stated.control_risk or control_risk
    if schedule is not None:
        event_probability = _scheduled_events(schedule, outcome, shift, ratio, event_probability)
    _check_control(outcome, control_risk, control_probabilities, event_probability)
    lower, upper = _margins(stated, outcome, margin, lower, upper)
    return Assumptions(
        outcome=outcome,
        effect_name=_EFFECTS[outcome],
        effect=shift,
        hypothesis=_hypothesis(stated, outcome, lower, upper),
        lower=None if lower is None else stated.to_model(lower),
        upper=None if upper is None else stated.to_model(upper),
        alpha=alpha,
        ratio=ratio,
        dropout=dropout,
        control_risk=control_risk,
        control_probabilities=(
            None if control_probabilities is None else _distribution(control_probabilities)
        ),
        event_probability=event_probability,
        censoring="administrative" if outcome == "survival" else None,
        clinical=stated.clinical and replace(stated.clinical, lower=lower, upper=upper),
        schedule=schedule,
        counts=stated.counts,
        interval=_interval(stated, outcome, interval),
        clusters=clusters,
        crossover=crossover,
        comparison_alpha=comparison_alpha(alpha, arms, correction, ratio),
        arms=int(arms),
        correction=correction,
    )


def _interval(stated: StatedEffect, outcome: str, asked: SizedInterval | None) -> SizedInterval:
    if outcome not in ("binary", "count"):  # Under `score`, a fit gives the others a Wald interval.
        return "wald"
    return asked or ("score" if stated.flag == "--risk-ratio" else "wald")


def _implied_outcome(stated: StatedEffect, risk: float | None, probabilities: str | None) -> str:
    if len(stated.outcomes) == 1:
        return stated.outcomes[0]
    if stated.clinical and (risk is None) != (probabilities is None):
        return "ordinal" if risk is None else "binary"
    raise NamiError("--outcome is missing", hint=f"choose from {', '.join(stated.outcomes)}")


def _scheduled_events(
    schedule: Schedule, outcome: str, shift: float, ratio: float, given: float | None
) -> float:
    flags = "--accrual, --follow-up and --median"
    if outcome != "survival":
        raise NamiError(f"{flags} are only for --outcome survival", hint="remove them")
    if given is not None:
        raise NamiError(f"{flags} give the event probability", hint="remove --event-probability")
    if (share := _event_share(schedule, shift, ratio)) < RAREST:
        raise NamiError(f"{flags} leave next to no events", hint="give all three in one unit")
    return share


def schedule_of(
    accrual: float | None, follow_up: float | None, median: float | None
) -> Schedule | None:
    if accrual is None and follow_up is None and median is None:
        return None
    hint = "give all three in one unit of time, as in --accrual 24 --follow-up 12 --median 18"
    if accrual is None or follow_up is None or median is None:
        raise NamiError("--accrual, --follow-up and --median go together", hint)
    require_between("--accrual", accrual, 0, 1e9, hint)
    require_between("--follow-up", follow_up, 0, 1e9, hint)
    require_between("--median", median, 1e-9, 1e9, hint)
    return Schedule(accrual=accrual, follow_up=follow_up, median=median)


def _event_share(schedule: Schedule, log_hazard_ratio: float, ratio: float) -> float:
    """Return the share of the patients in both arms who have an event before the trial ends.

    A patient is followed for the follow-up F and a uniform part of the accrual A. At the hazard h,
    the chance of no event is therefore exp(-h F) (1 - exp(-h A)) / (h A).
    """
    control = math.log(2) / schedule.median
    without = [
        math.exp(-hazard * schedule.follow_up) * float(exprel(-hazard * schedule.accrual))
        for hazard in (control, control * math.exp(log_hazard_ratio))
    ]
    return 1 - (without[0] + ratio * without[1]) / (1 + ratio)


def _check_control(
    outcome: str, risk: float | None, probabilities: str | None, event_probability: float | None
) -> None:
    for flag, value, owner, example in (
        ("--control-risk", risk, "binary", "0.3"),
        ("--control-probabilities", probabilities, "ordinal", "0.2,0.5,0.3"),
        (
            "--event-probability",
            event_probability,
            "survival",
            "0.3, or --accrual, --follow-up and --median",
        ),
    ):
        if value is None and outcome == owner:
            raise NamiError(
                f"sizing for {owner} outcomes needs {flag}", hint=f"add, say, {flag} {example}"
            )
        if value is not None and outcome != owner:
            raise NamiError(f"{flag} is only for --outcome {owner}", hint="remove it")
    if risk is not None:
        require_between("--control-risk", risk, RAREST, 1 - RAREST, SHARE_HINT)
    if event_probability is not None:
        require_between("--event-probability", event_probability, RAREST, 1, SHARE_HINT)


def _margins(
    stated: StatedEffect,
    outcome: str,
    margin: float | None,
    lower: float | None,
    upper: float | None,
) -> tuple[float | None, float | None]:
    forms = "give --margin M for equivalence within ±M, or --lower or --upper for non-inferiority"
    units = stated.units if stated.clinical else "give it on the scale of --effect"
    for flag, value in (("--margin", margin), ("--lower", lower), ("--upper", upper)):
        if value is not None:
            require_between(flag, value, *stated.limits, units)
    if margin is not None:
        if lower is not None or upper is not None:
            raise NamiError("--margin cannot stand with --lower or --upper", hint=forms)
        if margin <= 0:
            raise NamiError(f"--margin is {margin:g}, and must be above 0", hint=forms)
        if stated.null == 1:
            return min(margin, 1 / margin), max(margin, 1 / margin)
        require_between("the lower margin", -margin, *stated.limits, units)
        return -margin, margin
    if not stated.clinical and lower is not None and upper is not None and 0 < lower < 1 < upper:
        raise NamiError(
            f"the margins {lower:g} and {upper:g} lie round 1 like ratios, but no effect is 0",
            hint=f"give their logarithms: --lower {math.log(lower):.4f} "
            f"--upper {math.log(upper):.4f}{_as_ratios(stated, outcome)}",
        )
    return lower, upper


def _as_ratios(stated: StatedEffect, outcome: str) -> str:
    """The end of a hint, for a user who may have taken logarithms for ratios."""
    if stated.clinical or outcome not in RATIO_FLAGS:
        return ""
    return f"; with {RATIO_FLAGS[outcome]} in place of --effect, margins are ratios"


def _hypothesis(
    stated: StatedEffect, outcome: str, lower: float | None, upper: float | None
) -> Aim:
    name = stated.subject
    if lower is None and upper is None:
        if stated.value == stated.null:
            raise NamiError(
                f"no number of patients can show superiority when {name} is {stated.null:g}",
                hint="give the expected effect, or add --margin, --lower or --upper",
            )
        return "superiority"
    for side, bound, sign in (("above the lower", lower, 1), ("below the upper", upper, -1)):
        if bound is not None and sign * (stated.value - bound) <= 0:
            units = f"; {stated.units}" if stated.clinical else _as_ratios(stated, outcome)
            raise NamiError(
                f"{name} is {stated.value:g}, and not {side} margin, {bound:g}",
                hint=f"it is the effect that you expect, often {stated.null:g} with margins{units}",
            )
    return "non_inferiority" if lower is None or upper is None else "equivalence"


def _distribution(text: str) -> tuple[float, ...]:
    flag, hint = "--control-probabilities", "give each level's share, lowest first: 0.2,0.5,0.3"
    shares = numbers_in(flag, text, hint)
    if not 2 <= len(shares) <= _MOST_LEVELS:
        raise NamiError(f"{flag} needs 2 to {_MOST_LEVELS} levels, not {len(shares)}", hint=hint)
    for share in shares:
        require_between(f"a share in {flag}", share, RAREST, 1, hint)
    total = math.fsum(shares)
    if abs(total - 1) > _SUM_TOLERANCE:
        raise NamiError(f"{flag} add up to {total:g}, not 1", hint=hint)
    return tuple(share / total for share in shares)
