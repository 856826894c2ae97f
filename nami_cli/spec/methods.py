"""The registry of methods. Code outside a method asks its entry what it supports, not its name."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Literal

from nami_cli.results.effects import EFFECTS, EffectType, Target
from nami_cli.results.outcomes import OUTCOME_TYPES
from nami_cli.spec import method_words as words
from nami_cli.spec.effect import own_effect
from nami_cli.spec.options import Options
from nami_cli.spec.outcome import Outcome


@dataclass(frozen=True, slots=True)
class MethodType:
    """A `model` has a likelihood, and suits every outcome that has a margin. A `model_free`
    method suits any outcome. A `regression` lists its `outcomes`, and needs exact, complete
    covariates. A `test` lists its `own_effects`, uses no covariates, and has its own p-value.
    """

    words: words.MethodWords
    family: Literal["model", "model_free", "regression", "test"]
    outcomes: tuple[str, ...] = ()
    baseline: str | None = "mi"  # What its gain is measured against. None if it does not adjust.
    conditional: bool = False
    interval: str = "wald"  # Its own kind.
    pairwise: bool = False  # It fits each arm with control alone.
    joins_visits: bool = False  # Any other sees the primary visit alone.
    follows_loss: bool = False  # It joins the visits under `loss: at_random`.
    needs_visits: bool = False
    takes_shift: bool = False  # An imputation's shift can move it to an event's `assume`.
    needs_clusters: bool = False
    has_copula: bool = False  # It models the covariates, and can model dependent censoring.
    credits_blocks: bool = False  # Under its own interval.
    weighs_by_stratum: bool = False  # It can follow `allocation: by_stratum`.
    allows_clusters: bool = False  # A model then needs an interval from its influence values.
    allows_periods: bool = False  # It compares the arms within `Trial.period`.
    stratified_by: str | None = None  # The options that can make it conditional on the strata.
    uses_strata: bool = False  # It compares the arms within any strata that the spec names.
    allows_unequal_strata: bool = False  # If stratified, their allocation ratios may differ.
    # A test's, by type of outcome: the named one if it is there, or else the first.
    own_effects: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    uses_ties: bool = False
    uses_allocation: bool = False
    has_coefficients: bool = False  # Its arms are terms of a regression, which gives their trend.
    linear_means: bool = False  # Its arms' means are a linear model's, at the covariates' means.
    assumes_spread: bool = False  # Its standard error holds only if its model of the spread does.
    pooled_with: str | None = None  # The method that stands in for it in a meta-analysis.
    package: str | None = None  # An optional one that it needs.

    @property
    def adjusts(self) -> bool:
        return self.baseline is not None

    @property
    def is_model(self) -> bool:
        return self.family == "model"

    @property
    def is_regression(self) -> bool:
        return self.family == "regression"

    @property
    def is_test(self) -> bool:
        return self.family == "test"

    @property
    def is_conventional(self) -> bool:
        """Whether it suits only the outcomes that it lists, and keeps its own interval."""
        return self.is_regression or self.is_test

    @property
    def is_marginal_model(self) -> bool:
        """Whether it has each arm's distribution, and a randomisation test."""
        return self.is_model and not self.conditional

    def suits(self, outcome_type: str) -> bool:
        if self.is_conventional:
            return outcome_type in (*self.outcomes, *self.own_effects)
        return OUTCOME_TYPES[outcome_type].has_margin or not self.is_model

    def interval_for(self, effect: EffectType) -> str:
        """Its own kind. A regression refers to t only where it is linear."""
        return "wald" if self.interval == "t" and effect.link else self.interval

    def is_stratified(self, options: Options, strata: Sequence[str]) -> bool:
        if self.stratified_by:
            return getattr(options, self.stratified_by).stratified
        return self.uses_strata and bool(strata)

    def target(self, named: Target, outcome: Outcome, *, stratified: bool) -> Target:
        """What it estimates: the `named` effect if it can, and otherwise its own."""
        if self.is_test:
            own = [EFFECTS[key] for key in self.own_effects[outcome.kind_name]]
            effect = named.effect if named.effect in own else own[0]
            # An odds or hazard ratio within strata differs from that of all patients together.
            return Target(effect, None, "conditional" if stratified and effect.link else "marginal")
        conditional = self.conditional or stratified
        if not self.is_regression and conditional:
            return Target(own_effect(outcome), None, "conditional")
        if not self.is_regression and named.effect.key in outcome.kind.effects_by_test:
            return Target(own_effect(outcome))
        if not self.is_regression:
            return Target(EFFECTS[outcome.kind.effects[0]]) if named.effect.needs_test else named
        if outcome.kind.summary_of(named.effect) == "risk" and not conditional:
            return named
        if named.effect.of_logs:
            return named
        usual = EFFECTS[str(outcome.kind.regression_effect)]
        # A difference in means is the same within a cluster as over all of them.
        return Target(usual, None, "conditional" if conditional and usual.is_ratio else "marginal")


_test = partial(MethodType, family="test", baseline=None, pairwise=True)
_stratified_test = partial(_test, uses_strata=True, allows_unequal_strata=True)
_OF_RISKS = ("log_odds_ratio", "risk_difference", "log_risk_ratio")
METHODS = {
    "mi": MethodType(words.MI, "model", baseline=None, joins_visits=True, allows_clusters=True),
    "nami": MethodType(
        words.NAMI,
        "model",
        joins_visits=True,
        has_copula=True,
        pooled_with="mi",
        allows_clusters=True,
    ),
    "ltm": MethodType(words.LTM, "model", conditional=True, has_coefficients=True),
    "unadjusted": MethodType(
        words.UNADJUSTED,
        "model_free",
        baseline=None,
        interval="robust",
        pairwise=True,
        credits_blocks=True,
        weighs_by_stratum=True,
        allows_clusters=True,
        allows_periods=True,
        uses_ties=True,
    ),
    "augmented": MethodType(
        words.AUGMENTED,
        "model_free",
        baseline="unadjusted",
        interval="robust",
        follows_loss=True,
        takes_shift=True,
        pairwise=True,
        credits_blocks=True,
        weighs_by_stratum=True,
        allows_clusters=True,
        allows_periods=True,
        uses_ties=True,
    ),
    "ancova": MethodType(
        words.ANCOVA,
        "regression",
        ("continuous",),
        baseline="unadjusted",
        interval="t",
        has_coefficients=True,
        linear_means=True,
        assumes_spread=True,
    ),
    "mmrm": MethodType(
        words.MMRM,
        "regression",
        ("continuous",),
        interval="t",
        joins_visits=True,
        needs_visits=True,
        takes_shift=True,
        has_coefficients=True,
        linear_means=True,
        assumes_spread=True,
    ),
    "mixed": MethodType(
        words.MIXED,
        "regression",
        ("continuous", "binary"),
        baseline="unadjusted",
        conditional=True,
        interval="t",
        needs_clusters=True,
        allows_clusters=True,
        allows_periods=True,
        has_coefficients=True,
        linear_means=True,
        assumes_spread=True,
    ),
    "cox": MethodType(
        words.COX,
        "regression",
        ("survival", "competing_risks"),
        conditional=True,
        has_coefficients=True,
        stratified_by="cox",
        allows_unequal_strata=True,
        uses_ties=True,
    ),
    "negative_binomial": MethodType(
        words.NEGATIVE_BINOMIAL,
        "regression",
        ("count",),
        conditional=True,
        assumes_spread=True,
        has_coefficients=True,
    ),
    "ystd": MethodType(words.YSTD, "regression", ("binary", "survival"), pairwise=True),
    "lrcl": MethodType(
        words.LRCL, "regression", ("survival",), pairwise=True, stratified_by="lrcl"
    ),
    "tmle": MethodType(words.TMLE, "regression", ("binary",), uses_allocation=True),
    "tmle_xgb": MethodType(
        words.TMLE_XGB, "regression", ("binary",), uses_allocation=True, package="xgboost"
    ),
    "standardisation": MethodType(
        words.STANDARDISATION, "regression", ("continuous", "binary"), credits_blocks=True
    ),
    "log_rank": _stratified_test(
        words.LOG_RANK,
        own_effects=dict.fromkeys(("survival", "competing_risks"), ("log_hazard_ratio",)),
        uses_ties=True,
    ),
    "mantel_haenszel": _stratified_test(
        words.MANTEL_HAENSZEL,
        own_effects={
            "binary": _OF_RISKS,
            "ordinal": ("mean_difference",),
            "continuous": ("mean_difference", "log_geometric_mean_ratio"),
        },
        assumes_spread=True,
    ),
    "chi_squared": _test(
        words.CHI_SQUARED,
        own_effects={"binary": _OF_RISKS, "ordinal": ("probabilistic_index", "log_odds_ratio")},
    ),
    "fisher": _test(words.FISHER, own_effects={"binary": ("log_odds_ratio",)}, interval="exact"),
    "wilcoxon": _stratified_test(
        words.WILCOXON,
        own_effects={
            "continuous": ("location_shift", "probabilistic_index"),
            "ordinal": ("probabilistic_index",),
        },
        interval="rank",
    ),
}
DEFAULT_METHODS = ("mi", "nami", "ltm")
if TYPE_CHECKING:
    MethodName = str
else:
    MethodName = Literal[tuple(METHODS)]


def methods_that(holds: Callable[[MethodType], object]) -> tuple[str, ...]:
    return tuple(name for name, kind in METHODS.items() if holds(kind))


def suitable_methods(outcome_type: str) -> tuple[str, ...]:
    return methods_that(lambda kind: kind.suits(outcome_type))
