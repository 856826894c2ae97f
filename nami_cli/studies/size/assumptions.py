"""The flags of `nami size`, checked and turned into what the formulas take."""

import math

from nami_cli.errors import NamiError
from nami_cli.results.size import Assumptions, Hypothesis

LARGEST_EFFECT = 5.0
_RAREST = 1e-6
_MOST_LEVELS = 400
_SUM_TOLERANCE = 0.005  # Room for rounding, as in 0.333,0.333,0.333.

_EFFECTS: dict[str, str] = {
    "continuous": "cohens_d",
    "binary": "log_odds_ratio",
    "ordinal": "log_odds_ratio",
    "survival": "log_hazard_ratio",
}


def assume(
    outcome: str,
    effect: float,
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
) -> Assumptions:
    scale = "give Cohen's d, or the logarithm of the odds or hazard ratio"
    require_between("--effect", effect, -LARGEST_EFFECT, LARGEST_EFFECT, scale)
    require_between("--alpha", alpha, 1e-12, 0.5, "give a two-sided level such as 0.05")
    require_between("--ratio", ratio, 0.01, 100, "give the treated patients for each control")
    require_between("--dropout", dropout, 0, 0.99, "give a share, such as 0.1 for 10%")
    for flag, value, owner, example in (
        ("--control-risk", control_risk, "binary", "0.3"),
        ("--control-probabilities", control_probabilities, "ordinal", "0.2,0.5,0.3"),
        ("--event-probability", event_probability, "survival", "0.3"),
    ):
        if value is None and outcome == owner:
            raise NamiError(f"--outcome {owner} needs {flag}", hint=f"add, say, {flag} {example}")
        if value is not None and outcome != owner:
            raise NamiError(f"{flag} is only for --outcome {owner}", hint="remove it")
    share = "give a share, such as 0.3 for 30%"
    if control_risk is not None:
        require_between("--control-risk", control_risk, _RAREST, 1 - _RAREST, share)
    if event_probability is not None:
        require_between("--event-probability", event_probability, _RAREST, 1, share)
    lower, upper = _margins(margin, lower, upper)
    return Assumptions(
        outcome=outcome,
        effect_name=_EFFECTS[outcome],
        effect=effect,
        hypothesis=_hypothesis(effect, lower, upper),
        lower=lower,
        upper=upper,
        alpha=alpha,
        ratio=ratio,
        dropout=dropout,
        control_risk=control_risk,
        control_probabilities=(
            None if control_probabilities is None else _distribution(control_probabilities)
        ),
        event_probability=event_probability,
        censoring="administrative" if outcome == "survival" else None,
    )


def require_between(flag: str, value: float, low: float, high: float, hint: str) -> None:
    if not low <= value <= high:  # Written so that NaN fails too.
        raise NamiError(f"{flag} is {value:.10g}, and must lie from {low:g} to {high:g}", hint=hint)


def _margins(
    margin: float | None, lower: float | None, upper: float | None
) -> tuple[float | None, float | None]:
    forms = "give --margin M for equivalence within ±M, or --lower or --upper for non-inferiority"
    for flag, value in (("--margin", margin), ("--lower", lower), ("--upper", upper)):
        if value is not None:
            hint = "give it on the scale of --effect"
            require_between(flag, value, -LARGEST_EFFECT, LARGEST_EFFECT, hint)
    if margin is not None:
        if lower is not None or upper is not None:
            raise NamiError("--margin cannot stand with --lower or --upper", hint=forms)
        if margin <= 0:
            raise NamiError(f"--margin is {margin:g}, and must be above 0", hint=forms)
        return -margin, margin
    if lower is not None and upper is not None and 0 < lower < 1 < upper:
        raise NamiError(
            f"the margins {lower:g} and {upper:g} lie round 1 like ratios, but no effect is 0",
            hint=f"give their logarithms: --lower {math.log(lower):.4f} "
            f"--upper {math.log(upper):.4f}",
        )
    return lower, upper


def _hypothesis(effect: float, lower: float | None, upper: float | None) -> Hypothesis:
    if lower is None and upper is None:
        if effect == 0:
            raise NamiError(
                "no number of patients can show superiority when --effect is 0",
                hint="give the expected effect, or add --margin, --lower or --upper",
            )
        return "superiority"
    for side, bound, sign in (("above the lower", lower, 1), ("below the upper", upper, -1)):
        if bound is not None and sign * (effect - bound) <= 0:
            raise NamiError(
                f"--effect {effect:g} is not {side} margin, {bound:g}",
                hint="--effect is the true effect that you expect, often 0 with margins",
            )
    return "non_inferiority" if lower is None or upper is None else "equivalence"


def _distribution(text: str) -> tuple[float, ...]:
    flag, hint = "--control-probabilities", "give each level's share, lowest first: 0.2,0.5,0.3"
    try:
        shares = [float(part) for part in text.split(",")]
    except ValueError:
        raise NamiError(f"{flag} is `{text}`, which is no list of numbers", hint=hint) from None
    if not 2 <= len(shares) <= _MOST_LEVELS:
        raise NamiError(f"{flag} needs 2 to {_MOST_LEVELS} levels, not {len(shares)}", hint=hint)
    for share in shares:
        require_between(f"a share in {flag}", share, _RAREST, 1, hint)
    total = math.fsum(shares)
    if abs(total - 1) > _SUM_TOLERANCE:
        raise NamiError(f"{flag} add up to {total:g}, not 1", hint=hint)
    return tuple(share / total for share in shares)
