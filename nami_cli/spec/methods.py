"""The methods that a spec can name, their options, and the outcomes that each suits."""

from collections.abc import Sequence
from typing import Literal

from pydantic import Field

from nami_cli.errors import SpecError
from nami_cli.spec.base import Section

MethodName = Literal["mi", "nami", "ltm", "ystd", "lrcl", "tmle", "tmle_xgb", "standardisation"]

_MODEL_METHODS: tuple[MethodName, ...] = ("mi", "nami", "ltm")
_COMPARATORS: dict[str, tuple[MethodName, ...]] = {
    "continuous": ("standardisation",),
    "binary": ("ystd", "tmle", "tmle_xgb", "standardisation"),
    "ordinal": (),
    "survival": ("ystd", "lrcl"),
}
# The link under which MI and NAMI estimate the same effect as the comparators.
_COMPARATOR_EFFECT = {
    "binary": ("logit", "log odds ratio"),
    "survival": ("cloglog", "log hazard ratio"),
}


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


class Options(Section):
    """Options of the comparators: ystd, lrcl, tmle, tmle_xgb and standardisation."""

    missing_covariates: Literal["drop", "impute"] = "drop"
    """`drop` leaves a row that lacks a covariate out of the comparators; `impute` fills in the
    mean or the commonest level, and adds an indicator of missingness."""

    ystd: YstdOptions = YstdOptions()
    """Options of `ystd`, the augmented log odds ratio or log hazard ratio."""

    lrcl: LrclOptions = LrclOptions()
    """Options of `lrcl`, the covariate-adjusted log-rank test."""

    tmle: TmleOptions = TmleOptions()
    """Options of `tmle`, targeted maximum likelihood with a logistic outcome model."""

    tmle_xgb: TmleXgbOptions = TmleXgbOptions()
    """Options of `tmle_xgb`, targeted maximum likelihood with gradient boosting."""


def suitable_methods(outcome_type: str) -> tuple[MethodName, ...]:
    return _MODEL_METHODS + _COMPARATORS[outcome_type]


def check_methods(
    methods: Sequence[str] | None,
    options: Options,
    *,
    outcome_type: str,
    link: str | None = None,
    interval_censored: bool = False,
    censored_covariates: Sequence[str] = (),
    strata: Sequence[str] = (),
) -> None:
    """Raise `SpecError` for a method or an option that the rest of the spec rules out.

    `methods` and `link` are None where the spec leaves them to their defaults. Each message
    starts with the dotted key at fault and a colon.
    """
    comparators = [name for name in methods or () if name not in _MODEL_METHODS]
    for name in comparators:
        _check_outcome(name, outcome_type, link, interval_censored)
        if censored_covariates:
            raise SpecError(
                f"methods: `{name}` cannot use the censored covariate `{censored_covariates[0]}`",
                hint=f"remove the covariate, or `{name}`; nami can use a censored covariate",
            )
    _check_options(options, comparators, outcome_type, strata)


def _check_outcome(name: str, outcome_type: str, link: str | None, interval_censored: bool) -> None:
    suitable = _MODEL_METHODS if interval_censored else suitable_methods(outcome_type)
    if name not in suitable:
        kind = "interval-censored" if interval_censored else outcome_type
        raise SpecError(
            f"methods: `{name}` does not suit {kind} outcomes",
            hint=f"choose from the methods that do: {', '.join(suitable)}",
        )
    if outcome_type in _COMPARATOR_EFFECT:
        own_link, effect = _COMPARATOR_EFFECT[outcome_type]
        if link not in (None, own_link):
            raise SpecError(
                f"methods: `{name}` estimates a {effect}, but `link: {link}` asks for another "
                "effect",
                hint=f"use `link: {own_link}`, or choose from: {', '.join(_MODEL_METHODS)}",
            )


def _check_options(
    options: Options, comparators: Sequence[str], outcome_type: str, strata: Sequence[str]
) -> None:
    # Values are compared with the defaults, so that a spec written out in full stays valid.
    for name, field in Options.model_fields.items():
        value = getattr(options, name)
        if isinstance(value, Section) and value != field.default and name not in comparators:
            raise SpecError(
                f"options.{name}: these options have no effect, as `{name}` is not in `methods`",
                hint=f"add `{name}` to `methods`, or remove its options",
            )
    if options.missing_covariates != "drop" and not comparators:
        raise SpecError(
            "options.missing_covariates: only the comparators impute, and `methods` names none",
            hint="remove the option; nami keeps rows with missing covariates without it",
        )
    if options.ystd.centre and outcome_type != "survival":
        raise SpecError(
            "options.ystd.centre: the covariates' origin matters only for a survival outcome",
            hint="remove the option",
        )
    if options.lrcl.stratified and not strata:
        raise SpecError(
            "options.lrcl.stratified: the spec names no strata",
            hint="list the columns under `treatment.strata`, or remove the option",
        )
