"""The whole result as one document, which the terminal, Markdown, LaTeX and RTF all show."""

from nami_cli.report.fit import account, context_tables, effect_tables, phrases
from nami_cli.report.fit.finding import finding
from nami_cli.report.table import Document, Table, headed
from nami_cli.report.words import notice_line
from nami_cli.results.analysis import Result


def fit_document(result: Result) -> Document:
    remarks = {
        "Failed": failures(result),
        "Warnings": map(notice_line, result.warnings),
        "Notes": map(notice_line, result.notes),
    }
    return Document(
        title=phrases.title(result),
        lead=(finding(result),),
        tables=(
            *effect_tables.effect_tables(result),
            *further_tables(result),
            *context_tables.covariate_tables(result),
            *account.row_tables(result),
        ),
        remarks=headed(remarks),
    )


def further_tables(result: Result) -> list[Table]:
    """What follows the effects themselves."""
    return [
        *effect_tables.equivalence_tables(result),
        *effect_tables.multiplicity_tables(result),
        *effect_tables.precision_tables(result),
        *context_tables.derived_tables(result),
        *context_tables.censoring_tables(result),
    ]


def failures(result: Result) -> tuple[str, ...]:
    """One line for each cause, naming the methods that it stopped."""
    failed = (effect for effect in result.results if not effect.converged)
    lines = []
    for error, effects in phrases.grouped(failed, lambda effect: effect.error).items():
        arms = list(dict.fromkeys(effect.arm for effect in effects))
        some = f" for {phrases.arm_names(arms)}" if len(arms) < len(result.treatment.arms) else ""
        cause = (error or "the fit did not converge").rstrip(".")
        lines.append(f"{phrases.method_names(effects)} could not be estimated{some}: {cause}.")
    return tuple(lines)
