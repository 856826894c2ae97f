"""Whether the methods and their options suit the rest of a spec."""

from collections.abc import Sequence

from nami_cli.results.effects import EFFECTS
from nami_cli.results.outcomes import OUTCOME_TYPES, type_in_words
from nami_cli.spec.base import Conflict, Section
from nami_cli.spec.methods import METHODS, methods_that, suitable_methods
from nami_cli.spec.options import Options

_GENERAL = methods_that(lambda kind: not kind.is_conventional)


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
    """Raise `Conflict` for a method or an option that the rest of the spec rules out.

    `methods` and `link` are None where the spec leaves them to their defaults.
    """
    for name in methods or ():
        _check_outcome(name, outcome_type, link, interval_censored)
        if censored_covariates and METHODS[name].is_regression:
            raise Conflict(
                "methods",
                f"`{name}` cannot use the censored covariate `{censored_covariates[0]}`",
                f"remove the covariate, or `{name}`; nami and augmented can use it",
            )
    _check_options(options, methods or (), outcome_type, strata)
    uses_ties = any(METHODS[name].uses_ties for name in methods or ())
    if options.ties != "efron" and not (uses_ties and OUTCOME_TYPES[outcome_type].is_time):
        raise Conflict(
            ("options", "ties"),
            "it is for times to events, under cox, log_rank, unadjusted or augmented",
            "remove the option",
        )


def _check_outcome(name: str, outcome_type: str, link: str | None, interval_censored: bool) -> None:
    suitable = _GENERAL if interval_censored else suitable_methods(outcome_type)
    if name not in suitable:
        kind = "interval-censored" if interval_censored else type_in_words(outcome_type)
        raise Conflict(
            "methods",
            f"`{name}` does not suit {kind} outcomes",
            f"choose from the methods that do: {', '.join(suitable)}",
        )
    if not METHODS[name].is_regression:
        return
    usual = EFFECTS[str(OUTCOME_TYPES[outcome_type].regression_effect)]
    if usual.link and link not in (None, usual.link):
        raise Conflict(
            "methods",
            f"`{name}` estimates a log {usual.words}, but `link: {link}` asks for another effect",
            f"use `link: {usual.link}`, or choose from: {', '.join(_GENERAL)}",
        )


def _check_options(
    options: Options, methods: Sequence[str], outcome_type: str, strata: Sequence[str]
) -> None:
    # Values are compared with the defaults, so that a spec written out in full stays valid.
    for name, field in Options.model_fields.items():
        value = getattr(options, name)
        if isinstance(value, Section) and value != field.default and name not in methods:
            raise Conflict(
                ("options", name),
                f"these options have no effect, as `{name}` is not in `methods`",
                hint=f"add `{name}` to `methods`, or remove its options",
            )
    if options.missing_covariates != "drop" and not any(
        METHODS[name].is_regression for name in methods
    ):
        raise Conflict(
            ("options", "missing_covariates"),
            "only the regressions impute, and `methods` names none",
            hint="remove the option; nami and augmented keep such rows without it",
        )
    if options.adjusted_means != "observed" and not (
        outcome_type == "continuous" and any(METHODS[name].linear_means for name in methods)
    ):
        linear = ", ".join(methods_that(lambda kind: kind.linear_means))
        raise Conflict(
            ("options", "adjusted_means"),
            f"it is for the means of a continuous outcome, under {linear}",
            hint="remove the option; the other methods' means are those of the trial's patients",
        )
    if options.mixed.df != "satterthwaite" and outcome_type != "continuous":
        raise Conflict(
            ("options", "mixed", "df"),
            "a binary outcome has Wald's interval, with no degrees of freedom",
            hint="remove the option",
        )
    if options.ystd.centre and not OUTCOME_TYPES[outcome_type].is_time:
        raise Conflict(
            ("options", "ystd", "centre"),
            "the covariates' origin matters only for a survival outcome",
            hint="remove the option",
        )
    for name in methods_that(lambda kind: kind.stratified_by):
        if METHODS[name].is_stratified(options, strata) and not strata:
            raise Conflict(
                ("options", name, "stratified"),
                "the spec names no strata",
                hint="list the columns under `treatment.strata`, or remove the option",
            )
