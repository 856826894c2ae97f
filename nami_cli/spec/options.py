"""The options of the methods."""

from typing import Literal

from pydantic import Field

from nami_cli.spec.base import Section, Texts

DF_METHODS = {"satterthwaite": "Satterthwaite", "kenward_roger": "Kenward-Roger"}


class AugmentedOptions(Section):
    """Options of `augmented`."""

    terms: Literal["linear", "flexible"] = "linear"
    """`flexible` adds the covariates' squares and products, more strongly shrunk. It is the default
    from edition 2 on."""

    arms: Literal["pairwise", "together"] = "pairwise"
    """With more than two arms, `together` adjusts every arm to the covariates of all patients, so
    that contrasts add up. It is the default in edition 3."""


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


class MmrmOptions(Section):
    """Options of `mmrm`."""

    df: Literal["satterthwaite", "kenward_roger"] = "satterthwaite"
    """The degrees of freedom. `kenward_roger` also widens the standard errors."""

    by_visit: Texts | None = None
    """The covariates that have a slope at each visit; by default all but the nominal ones."""


class Options(Section):
    """Options of the methods."""

    missing_covariates: Literal["drop", "impute"] = "drop"
    """`drop` leaves a row that lacks a covariate out of the regressions; `impute` fills
    in the mean or the commonest level, and adds an indicator of missingness."""

    ties: Literal["efron", "breslow"] = "efron"
    """How cox, and the hazard ratio of log_rank, unadjusted and augmented, treat tied times."""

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

    mmrm: MmrmOptions = MmrmOptions()
    """Options of `mmrm`, the mixed model for repeated measures."""

    @property
    def rows_of_regressions(self) -> str:
        """`missing_covariates` in words."""
        imputed = self.missing_covariates == "impute"
        return "missing covariates imputed" if imputed else "complete rows"
