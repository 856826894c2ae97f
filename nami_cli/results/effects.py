"""The registry of effects. A new contrast of the arms' summaries is one entry here."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

Estimand = Literal["marginal", "conditional"]
Summary = Literal["mean", "risk", "survival", "restricted_mean"]

# What a constant shift under each link means.
LINK_ASSUMPTIONS = {
    "probit": "equal spread",
    "logit": "proportional odds",
    "cloglog": "proportional hazards",
    "loglog": "proportional reverse hazards",
}
EVERY_OUTCOME = ("continuous", "binary", "ordinal", "survival")


@dataclass(frozen=True, slots=True, kw_only=True)
class EffectType:
    """An effect is the shift under a `link`, a contrast of each arm's `summary`, or both.

    `key` is its name in the JSON, where a ratio is a logarithm. The arms' summaries are
    subtracted on the scale `transform`. `null` and `bounds` are on the estimate's scale, and
    `direction` is the estimate's sign when treatment raises the outcome.
    """

    key: str
    words: str
    meaning: str
    scale: Literal["ratio", "standard deviations", "outcome's units", "probability"]
    outcomes: tuple[str, ...]
    link: str | None = None
    summary: Summary | None = None
    transform: Literal["identity", "log", "logit"] = "identity"
    null: float = 0.0
    bounds: tuple[float, float] = (float("-inf"), float("inf"))
    direction: int = 1

    @property
    def name(self) -> str:
        """As a spec names it."""
        return self.key.removeprefix("log_")

    @property
    def is_ratio(self) -> bool:
        return self.scale == "ratio"

    @property
    def is_timed(self) -> bool:
        return self.summary in ("survival", "restricted_mean")

    def summary_for(self, outcome_type: str) -> Summary | None:
        """An odds ratio contrasts two risks only if the outcome is binary."""
        return None if self.summary == "risk" and outcome_type != "binary" else self.summary


_ENTRIES = (
    EffectType(
        key="mean_difference",
        words="difference in means",
        meaning="in the outcome's own units",
        scale="outcome's units",
        outcomes=("continuous",),
        summary="mean",
    ),
    EffectType(
        key="cohens_d",
        words="Cohen's d",
        meaning="the difference in means, in standard deviations of the outcome",
        scale="standard deviations",
        outcomes=("continuous",),
        link="probit",
    ),
    EffectType(
        key="latent_shift",
        words="latent shift",
        meaning="the difference in means of a normal score that underlies the outcome, in "
        "standard deviations",
        scale="standard deviations",
        outcomes=EVERY_OUTCOME,
        link="probit",
    ),
    EffectType(
        key="probabilistic_index",
        words="probabilistic index",
        meaning="the chance that a treated patient's value exceeds a control's, with ties "
        "counted as half",
        scale="probability",
        outcomes=("continuous", "ordinal", "survival"),
        null=0.5,
        bounds=(0.0, 1.0),
    ),
    EffectType(
        key="risk_difference",
        words="risk difference",
        meaning="as a proportion, so that 0.1 is ten percentage points",
        scale="probability",
        outcomes=("binary",),
        summary="risk",
        bounds=(-1.0, 1.0),
    ),
    EffectType(
        key="log_risk_ratio",
        words="risk ratio",
        meaning="the arm's risk of the event over control's",
        scale="ratio",
        outcomes=("binary",),
        summary="risk",
        transform="log",
    ),
    EffectType(
        key="log_odds_ratio",
        words="odds ratio",
        meaning="taken to be the same wherever the outcome is split into higher and lower",
        scale="ratio",
        outcomes=EVERY_OUTCOME,
        link="logit",
        summary="risk",
        transform="logit",
    ),
    EffectType(
        key="log_hazard_ratio",
        words="hazard ratio",
        meaning="taken to be constant (proportional hazards)",
        scale="ratio",
        outcomes=EVERY_OUTCOME,
        link="cloglog",
        direction=-1,
    ),
    EffectType(
        key="log_reverse_hazard_ratio",
        words="reverse hazard ratio",
        meaning="the power to which treatment raises the distribution function",
        scale="ratio",
        outcomes=EVERY_OUTCOME,
        link="loglog",
    ),
    EffectType(
        key="survival_difference",
        words="survival difference at {at}",
        meaning="the difference in the proportions still without the event",
        scale="probability",
        outcomes=("survival",),
        summary="survival",
        bounds=(-1.0, 1.0),
    ),
    EffectType(
        key="restricted_mean_difference",
        words="restricted mean difference to {at}",
        meaning="the difference in the mean time without the event until then, in the "
        "outcome's own units",
        scale="outcome's units",
        outcomes=("survival",),
        summary="restricted_mean",
    ),
)
EFFECTS = {entry.key: entry for entry in _ENTRIES}
EFFECTS_BY_NAME = {entry.name: entry for entry in _ENTRIES}


class Target(NamedTuple):
    """What a method estimates. `at` is the time of a timed effect."""

    effect: EffectType
    at: float | None = None
    estimand: Estimand = "marginal"

    @property
    def bounds(self) -> tuple[float, float]:
        if self.effect.summary == "restricted_mean" and self.at is not None:
            return -self.at, self.at
        return self.effect.bounds


def link_effect(outcome_type: str, basis: str | None, link: str) -> EffectType:
    """What the shift of the outcome's margin is."""
    if link == "probit":
        normal = (outcome_type, basis) == ("continuous", "linear")
        return EFFECTS["cohens_d" if normal else "latent_shift"]
    return next(entry for entry in _ENTRIES if entry.link == link)
