"""The options of the methods."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from nami_cli.results.covariance import STRUCTURES
from nami_cli.spec.base import Section, Texts, as_list, refuse_repeats

DF_METHODS = {"satterthwaite": "Satterthwaite", "kenward_roger": "Kenward-Roger"}
FIRST_CONTINUOUS = "first_continuous"  # In `by_visit`. Only the data tell a covariate's type.
if TYPE_CHECKING:
    StructureName = str
else:
    StructureName = Literal[tuple(STRUCTURES)]


class AugmentedOptions(Section):
    """Options of `augmented`."""

    terms: Literal["linear", "flexible"] = "linear"
    """`flexible` adds the covariates' squares and products, more strongly shrunk. It is the default
    from edition 2 on."""

    arms: Literal["pairwise", "together"] = "pairwise"
    """With more than two arms, `together` adjusts every arm to the covariates of all patients, so
    that contrasts add up. It is the default in edition 3."""

    loss_models: Literal["separate", "shared"] = "separate"
    """Under `loss: at_random`, `shared` fits the working models to all arms at once, and bounds
    their predictions and weights. It also covers counts and recurrent events whose follow-up ends
    early. It is the default in edition 3."""


class CoxOptions(Section):
    """Options of `cox`."""

    stratified: bool = False
    """Give each of `treatment.strata` its own baseline hazard."""


class YstdOptions(Section):
    """Options of `ystd`."""

    selection: Literal["none", "cp"] = "none"
    """`none` uses every covariate; `cp` uses the subset of up to 9 with the least Mallows' Cp."""

    centre: bool = False
    """For a survival outcome, centre the covariates, so that their origin does not matter."""


class LrclOptions(Section):
    """Options of `lrcl`."""

    stratified: bool = False
    """Form risk sets within `treatment.strata`. The hazard ratio is then conditional on them."""


class TmleOptions(Section):
    """Options of `tmle`."""

    folds: int | None = Field(default=None, ge=2, le=100)
    """Cross-fit the outcome model in this many folds, drawn with `inference.seed`."""


class TmleXgbOptions(Section):
    """Options of `tmle_xgb`."""

    folds: int = Field(default=5, ge=2, le=100)
    """The number of folds for cross-fitting, drawn with `inference.seed`."""

    trees: int = Field(default=50, ge=1, le=10_000)
    """The number of boosting rounds."""

    depth: int = Field(default=2, ge=1, le=16)
    """The greatest depth of a tree."""

    learning_rate: float = Field(default=0.1, gt=0, le=1)
    """The share of each tree's fit that is added to the model."""


class StandardisationOptions(Section):
    """Options of `standardisation`."""

    variance: Literal["decomposed", "residual"] = "decomposed"
    """`decomposed` is the published formula. `residual` takes each arm's residual variance
    directly, so that a value and its change from baseline get the same standard error."""


class MixedOptions(Section):
    """Options of `mixed`."""

    df: Literal["satterthwaite", "kenward_roger"] = "satterthwaite"
    """For a continuous outcome, the degrees of freedom. `kenward_roger` also widens the standard
    errors."""


class MmrmOptions(Section):
    """Options of `mmrm`."""

    df: Literal["satterthwaite", "kenward_roger"] = "satterthwaite"
    """The degrees of freedom. `kenward_roger` also widens the standard errors."""

    by_visit: Texts | None = None
    """The covariates that have a slope at each visit; by default all but the nominal ones, or in
    edition 3 the baseline alone. `first_continuous` stands for the first continuous covariate."""

    covariance: Annotated[
        tuple[StructureName, ...],
        Field(min_length=1),
        BeforeValidator(as_list, json_schema_input_type=list[StructureName] | StructureName),
    ] = ("unstructured",)
    """The covariance of a patient's visits; or several, of which the first that converges runs."""

    @model_validator(mode="after")
    def _check_structures(self) -> Self:
        refuse_repeats("covariance", self.covariance)
        return self

    def with_slopes(self, types: Mapping[str, str]) -> tuple[str, ...]:
        """Return the covariates that have a slope at each visit, given each one's type."""
        if self.by_visit is None:
            return tuple(name for name, kind in types.items() if kind != "nominal")
        if FIRST_CONTINUOUS not in self.by_visit or FIRST_CONTINUOUS in types:
            return self.by_visit
        return (*self.by_visit, *[name for name, kind in types.items() if kind == "continuous"][:1])


class Options(Section):
    """Options of the methods."""

    missing_covariates: Literal["drop", "impute"] = "drop"
    """`drop` leaves a row that lacks a covariate out of the regressions; `impute` fills
    in the mean or the commonest level, and adds an indicator of missingness."""

    ties: Literal["efron", "breslow"] = "efron"
    """How cox, and the hazard ratio of log_rank, unadjusted and augmented, treat tied times."""

    adjusted_means: Literal["observed", "equal"] = "observed"
    """How the adjusted means of ancova, mmrm and mixed weigh a factor's levels: by their observed
    shares, or equally, as SAS's LSMEANS and R's emmeans do."""

    covariate_order: Literal["listed", "by_name"] = "listed"
    """The order in which NAMI takes the covariates, which can move a fit that has many. Edition 3's
    default is `by_name`, so that the order of `covariates` changes nothing."""

    augmented: AugmentedOptions = AugmentedOptions()
    """Options of `augmented`, the estimate that needs no model."""

    cox: CoxOptions = CoxOptions()
    """Options of `cox`, the proportional hazards regression."""

    ystd: YstdOptions = YstdOptions()
    """Options of `ystd`, the augmented log odds ratio or log hazard ratio."""

    lrcl: LrclOptions = LrclOptions()
    """Options of `lrcl`, the covariate-adjusted log-rank test."""

    tmle: TmleOptions = TmleOptions()
    """Options of `tmle`, targeted maximum likelihood with a logistic outcome model."""

    tmle_xgb: TmleXgbOptions = TmleXgbOptions()
    """Options of `tmle_xgb`, targeted maximum likelihood with gradient boosting."""

    standardisation: StandardisationOptions = StandardisationOptions()
    """Options of `standardisation`, or G-computation."""

    mixed: MixedOptions = MixedOptions()
    """Options of `mixed`, the model with a random intercept for each cluster."""

    mmrm: MmrmOptions = MmrmOptions()
    """Options of `mmrm`, the mixed model for repeated measures."""

    @property
    def rows_of_regressions(self) -> str:
        """`missing_covariates` in words."""
        imputed = self.missing_covariates == "impute"
        return "missing covariates imputed" if imputed else "complete rows"
