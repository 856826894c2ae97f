"""The mixed models' covariances, terms and test of arm by visit, in tables and in words."""

from collections.abc import Sequence

from nami_cli.report import numbers, words
from nami_cli.report.table import Table
from nami_cli.results.analysis import Result
from nami_cli.results.covariance import STRUCTURES
from nami_cli.spec.methods import METHODS
from nami_cli.spec.options import Options


def options_of(result: Result) -> Options:
    return Options.model_validate(result.provenance.spec.get("options") or {})


def terms(result: Result, method: str, names: Sequence[str]) -> list[str]:
    """Return the covariates' `names`, with `by visit` after any that has a slope at each."""
    types = {each.name: each.type for each in result.covariates}
    by_visit = options_of(result).mmrm.with_slopes(types) * METHODS[method].needs_visits
    return [name + " by visit" * (key in by_visit) for name, key in zip(names, types, strict=True)]


def covariance_phrase(result: Result) -> str:
    """Name MMRM's covariance that ran, or else the first that it tried."""
    ran = [each.structure for each in result.covariance if each.structure in STRUCTURES]
    name = STRUCTURES[(ran or options_of(result).mmrm.covariance)[0]]
    return f"{'an' if name == 'unstructured' else 'a'} {name} covariance"


def fallback_sentences(result: Result) -> str:
    listed = [STRUCTURES[name] for name in options_of(result).mmrm.covariance]
    order = f"The covariance was the first to converge of: {'; '.join(listed)}." * (len(listed) > 1)
    return "".join(f" {each}" for each in filter(None, [order, *departures(result, "mmrm")]))


def departures(result: Result, method: str) -> list[str]:
    """Say where the model that ran is not the one that the spec names first."""
    codes = {
        "mmrm": ("late_visit_left_out", "covariance_fallback"),
        "mixed": ("cluster_variance_zero",),
    }.get(method, ())
    return [each.finding for each in (*result.warnings, *result.notes) if each.code in codes]


def means_note(result: Result, methods: Sequence[str]) -> str:
    """Say at which covariates the adjusted means of these methods are, if they have any."""
    linear = [words.method_in_sentence(name) for name in methods if METHODS[name].linear_means]
    if not linear or "mean" not in result.outcome.kind.summaries:
        return ""
    if options_of(result).adjusted_means == "observed":
        return "A regression's means are at the covariates' observed means and shares."
    return (
        f"The adjusted means of {words.listed(linear)} give equal weight to each category "
        "of a covariate, whatever its size."
    )


def arm_by_visit_notes(result: Result, method: str) -> list[str]:
    is_shifted = any(row.anchored for row in result.results if row.method == method)
    under = ", under missing at random" if is_shifted else ""
    return [
        f"Arm by visit interaction{under}: F({test.df}, {numbers.fixed(test.denominator_df, 1)}) = "
        f"{numbers.fixed(test.statistic, 2)}, {numbers.p_phrase(test.p_value)}."
        for test in result.arm_by_visit
        if test.method == method
    ]


def variance_tables(result: Result) -> list[Table]:
    tables = []
    for each in (each for each in result.covariance if each.icc is not None):
        rows = [("Variance between clusters", numbers.significant(each.cluster_variance))]
        notes = ["These are what is left after the model's fixed effects."]
        if each.residual_variance is None:
            notes.append("They are on the scale of the log odds, whose own variance is π²/3.")
        else:
            rows.append(("Variance within clusters", numbers.significant(each.residual_variance)))
        rows.append(("Intracluster correlation", numbers.fixed(each.icc)))
        title = f"Variances of {words.method_in_sentence(each.method)}"
        tables.append(
            Table(title=title, header=("", "Estimate"), rows=tuple(rows), notes=(*notes,))
        )
    return tables
