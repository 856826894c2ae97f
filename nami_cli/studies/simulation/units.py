"""A design's effect in the units of `nami size`, turned into the generators' own settings."""

import math
import re
from typing import Any

from nami_cli.errors import NamiError, SpecError
from nami_cli.studies.size.ranges import require_between
from nami_cli.studies.size.units import StatedEffect, stated_effect

# Each key that states the effect, and what the methods then estimate unless the design says.
STATED = {
    "difference": "mean_difference",
    "geometric_mean_ratio": "geometric_mean_ratio",
    "hazard_ratio": "hazard_ratio",
    "odds_ratio": "odds_ratio",
    "risk_ratio": "risk_ratio",
    "risks": "risk_difference",
    "rates": "rate_ratio",
}
BESIDE = {"difference": "sd", "geometric_mean_ratio": "cv", "rates": "exposure"}
RESTATING = (*STATED, "sd", "cv", "r2")  # They repeat other settings, or only rescale the outcome.
RIVALS = (("effect", *STATED, "sd", "cv", "exposure"), ("rho", "r2"))  # Ways to say one thing.


def in_own_units(chosen: dict[str, Any]) -> dict[str, Any]:
    """Return the settings with the `effect`, and whatever else those of `nami size` imply."""
    implied: dict[str, Any] = {"rho": math.sqrt(chosen["r2"])} if "r2" in chosen else {}
    if "rho" in chosen and implied:
        raise SpecError("`rho` and `r2` each give the covariate's strength", "keep one")
    for key, other in BESIDE.items():
        if other in chosen and key not in chosen:
            raise SpecError(f"`{other}` is only for `{key}`", "add that, or remove it")
    if not (keys := [key for key in STATED if key in chosen]):
        return chosen | implied
    key, stated = keys[0], _stated(chosen)
    usual = "ordinal" if key == "odds_ratio" and "control_probabilities" in chosen else None
    implied["outcome"] = outcome = chosen.get("outcome", usual or stated.outcomes[0])
    is_ratio = key in ("hazard_ratio", "odds_ratio")
    if outcome not in stated.outcomes + ("competing_risks",) * (key == "hazard_ratio"):
        hint = "give each outcome its own block of `grid`"
        raise SpecError(f"`{key}` cannot give the effect on a {outcome} outcome", hint)
    if not is_ratio and chosen.get("generator", "copula") != "copula":
        raise SpecError(f"`{key}` needs `generator: copula`", "give `effect` instead")
    implied["effect"] = round(stated.to_model(stated.value), 12)
    if stated.control_risk:
        implied |= _not_given(chosen, key, control_risk=stated.control_risk)
    if counts := stated.counts:
        implied |= _not_given(chosen, key, control_rate=counts.control_rate)
        implied["exposure"] = counts.exposure
    return chosen | implied


def _not_given(chosen: dict[str, Any], key: str, **implied: float) -> dict[str, float]:
    for name in implied.keys() & chosen.keys():
        raise SpecError(f"`{key}` already gives `{name}`", "remove that")
    return implied


def _stated(chosen: dict[str, Any]) -> StatedEffect:
    """Read the effect as `nami size` does, whose messages name flags where a design has keys."""
    names = [*RIVALS[0], "control_risk", *["dispersion"] * ("rates" in chosen)]
    given = {name: chosen[name] for name in names if name in chosen}
    given |= {key: ",".join(map(repr, given[key])) for key in ("risks", "rates") if key in given}
    try:
        stated = stated_effect(**given)
        require_between(stated.subject, stated.value, *stated.limits, stated.units)
    except NamiError as error:
        raise SpecError(_as_keys(error.message), error.hint and _as_keys(error.hint)) from None
    return stated


def _as_keys(text: str) -> str:
    return re.sub(r"--([a-z-]+)", lambda flag: f"`{flag[1].replace('-', '_')}`", text)
