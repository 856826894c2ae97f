"""The registries of effects, and of the summaries of an arm that effects contrast."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

Estimand = Literal["marginal", "conditional"]
TransformName = Literal["identity", "log", "logit"]

# What a constant shift under each link means.
LINK_ASSUMPTIONS = {
    "probit": "equal spread",
    "logit": "proportional odds",
    "cloglog": "proportional hazards",
    "loglog": "proportional reverse hazards",
}


class SummaryType(NamedTuple):
    """A summary of one arm. Its interval is formed on the scale `transform`.

    A timed one is read at a time, or up to it. A `proportion` lies between 0 and 1 or, if it is
    also in the data's units, between 0 and that time.
    """

    words: str
    transform: TransformName = "identity"
    timed: bool = False
    proportion: bool = False
    in_data_units: bool = False
    is_rate: bool = False  # Events over an exposure, or for each patient.

    @property
    def has_score_form(self) -> bool:
        """Whether an arm can be taken as a binomial or a Poisson sample."""
        return self.proportion or self.is_rate

    def whole(self, time: float | None) -> float:
        """What a proportion is a part of."""
        return time if time and self.in_data_units else 1.0

    def bounds(self, time: float | None) -> tuple[float, float]:
        if self.proportion:
            return 0.0, self.whole(time)
        return (0.0 if self.transform == "log" else float("-inf")), float("inf")


SUMMARIES = {
    "mean": SummaryType("mean", in_data_units=True),
    "geometric_mean": SummaryType("geometric mean", "log", in_data_units=True),
    "risk": SummaryType("risk", "logit", proportion=True),
    "rate": SummaryType("rate", "log", in_data_units=True, is_rate=True),
    "median": SummaryType("median", "log", in_data_units=True),
    "survival": SummaryType("survival at {time}", "logit", timed=True, proportion=True),
    "restricted_mean": SummaryType(
        "restricted mean to {time}", "logit", timed=True, proportion=True, in_data_units=True
    ),
    "incidence": SummaryType("incidence at {time}", "logit", timed=True, proportion=True),
    "time_lost": SummaryType(
        "time lost to {time}", "logit", timed=True, proportion=True, in_data_units=True
    ),
    "mean_count": SummaryType("mean count at {time}", "log", timed=True, is_rate=True),
}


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
    scale: Literal["ratio", "standard deviations", "outcome's units", "probability", "events"]
    link: str | None = None
    summary: str | None = None
    transform: TransformName = "identity"
    null: float = 0.0
    bounds: tuple[float, float] = (float("-inf"), float("inf"))
    direction: int = 1
    adds_up: bool = (
        True  # Whether two arms' effect is the difference of their effects against a third.
    )
    needs_test: bool = False  # Only a method that lists it among its `own_effects` estimates it.
    of_logs: bool = False  # Naming it gives every method the outcome's logarithms.

    @property
    def name(self) -> str:
        """As a spec names it."""
        return self.key.removeprefix("log_")

    @property
    def is_ratio(self) -> bool:
        return self.scale == "ratio"

    @property
    def is_timed(self) -> bool:
        return self.summary is not None and SUMMARIES[self.summary].timed


_ENTRIES = (
    EffectType(
        key="mean_difference",
        words="difference in means",
        meaning="in the outcome's own units",
        scale="outcome's units",
        summary="mean",
    ),
    EffectType(
        key="log_geometric_mean_ratio",
        words="geometric mean ratio",
        meaning="the arm's geometric mean over control's, from the difference in the mean "
        "logarithms",
        scale="ratio",
        summary="mean",
        of_logs=True,
    ),
    EffectType(
        key="cohens_d",
        words="Cohen's d",
        meaning="the difference in means, in standard deviations of the outcome",
        scale="standard deviations",
        link="probit",
    ),
    EffectType(
        key="latent_shift",
        words="latent shift",
        meaning="the difference in means of a normal score that underlies the outcome, in "
        "standard deviations",
        scale="standard deviations",
        link="probit",
    ),
    EffectType(
        key="probabilistic_index",
        words="probabilistic index",
        meaning="the chance that a treated patient's value exceeds a control's, with ties "
        "counted as half",
        scale="probability",
        null=0.5,
        adds_up=False,
        bounds=(0.0, 1.0),
    ),
    EffectType(
        key="location_shift",
        words="location shift",
        meaning="Hodges and Lehmann's median of the differences between a treated patient and a "
        "control, in the outcome's own units",
        scale="outcome's units",
        adds_up=False,
        needs_test=True,
    ),
    EffectType(
        key="risk_difference",
        words="risk difference",
        meaning="the arm's percentage of patients with the event less control's",
        scale="probability",
        summary="risk",
        bounds=(-1.0, 1.0),
    ),
    EffectType(
        key="log_risk_ratio",
        words="risk ratio",
        meaning="the arm's risk of the event over control's",
        scale="ratio",
        summary="risk",
        transform="log",
    ),
    EffectType(
        key="log_odds_ratio",
        words="odds ratio",
        meaning="taken to be the same wherever the outcome is split into higher and lower",
        scale="ratio",
        link="logit",
        summary="risk",
        transform="logit",
    ),
    EffectType(
        key="log_hazard_ratio",
        words="hazard ratio",
        meaning="taken to be constant (proportional hazards)",
        scale="ratio",
        link="cloglog",
        direction=-1,
    ),
    EffectType(
        key="log_reverse_hazard_ratio",
        words="reverse hazard ratio",
        meaning="the power to which treatment raises the distribution function",
        scale="ratio",
        link="loglog",
    ),
    EffectType(
        key="survival_difference",
        words="survival difference at {at}",
        meaning="the difference in the proportions still without the event",
        scale="probability",
        summary="survival",
        bounds=(-1.0, 1.0),
    ),
    EffectType(
        key="restricted_mean_difference",
        words="restricted mean difference to {at}",
        meaning="the difference in the mean time without the event until then, in the "
        "outcome's own units",
        scale="outcome's units",
        summary="restricted_mean",
    ),
    EffectType(
        key="log_rate_ratio",
        words="rate ratio",
        meaning="the arm's rate of events over control's",
        scale="ratio",
        summary="rate",
        transform="log",
    ),
    EffectType(
        key="rate_difference",
        words="rate difference",
        meaning="the arm's rate of events less control's",
        scale="outcome's units",
        summary="rate",
    ),
    EffectType(
        key="incidence_difference",
        words="incidence difference at {at}",
        meaning="the difference in the proportions who have had the event before any competing one",
        scale="probability",
        summary="incidence",
        bounds=(-1.0, 1.0),
        direction=-1,
    ),
    EffectType(
        key="log_incidence_ratio",
        words="incidence ratio at {at}",
        meaning="the ratio of the proportions who have had the event before any competing one",
        scale="ratio",
        summary="incidence",
        transform="log",
        direction=-1,
    ),
    EffectType(
        key="time_lost_difference",
        words="difference in time lost to {at}",
        meaning="the difference in the mean time that is lost to the event until then, which is "
        "the area under its cumulative incidence",
        scale="outcome's units",
        summary="time_lost",
        direction=-1,
    ),
    EffectType(
        key="mean_count_difference",
        words="mean count difference at {at}",
        meaning="the difference in the mean number of events until then, with none after a "
        "terminal event",
        scale="events",
        summary="mean_count",
    ),
    EffectType(
        key="log_mean_count_ratio",
        words="mean count ratio at {at}",
        meaning="the ratio of the mean numbers of events until then, with none after a terminal "
        "event",
        scale="ratio",
        summary="mean_count",
        transform="log",
    ),
    EffectType(
        key="log_win_ratio",
        words="win ratio",
        meaning="the arm's wins over its losses, among all pairs of its patients with a control",
        scale="ratio",
        adds_up=False,
    ),
    EffectType(
        key="log_win_odds",
        words="win odds",
        meaning="the arm's wins over its losses, among all pairs of its patients with a control, "
        "with each tie counted as half of both",
        scale="ratio",
        adds_up=False,
    ),
    EffectType(
        key="net_benefit",
        words="net benefit",
        meaning="the arm's wins less its losses, as a share of all pairs of its patients with a "
        "control",
        scale="probability",
        bounds=(-1.0, 1.0),
        adds_up=False,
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
        if self.effect.summary and self.effect.transform == "identity":
            low, high = SUMMARIES[self.effect.summary].bounds(self.at)
            return low - high, high - low
        return self.effect.bounds


def difference_of(summary: str) -> EffectType:
    """The effect that subtracts control's value of this summary from an arm's."""
    return next(e for e in _ENTRIES if (e.summary, e.transform) == (summary, "identity"))
