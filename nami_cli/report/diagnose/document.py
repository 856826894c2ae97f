"""The checks of a fit as tables, and as a document for the terminal."""

from collections.abc import Sequence
from dataclasses import replace

from nami_cli.report import numbers, words
from nami_cli.report.document import Badge, Document, Text, headed
from nami_cli.report.table import Table
from nami_cli.report.tables.variables import variables_table
from nami_cli.results.diagnostics import (
    BalanceDetails,
    BasisDetails,
    CopulaDetails,
    Diagnostic,
    Diagnostics,
    InfluenceDetails,
    MarginDetails,
    MissingDetails,
    Refit,
)
from nami_cli.results.wording import counted

_ADJUSTED = "The p-values are adjusted for the number of tests in this table."
_MOVE = "A move is the change in the estimate, in standard errors of the full model."


def diagnostics_title(diagnostics: Diagnostics) -> str:
    return diagnostics.title or "Checks of the model"


def summary(diagnostics: Diagnostics) -> str:
    made = [check for check in diagnostics.checks if check.flagged is not None]
    flagged = [check.name for check in made if check.flagged]
    failed = [check.name for check in diagnostics.checks if check.failed]
    of = f"of {counted(len(made), 'check')} of {words.method_in_sentence(diagnostics.method)}"
    text = f"None {of} raised a flag."
    if flagged:
        text = f"{len(flagged)} {of} raised a flag: {words.listed(flagged)}."
    return f"{text} Not estimated: {words.listed(failed)}." if failed else text


def status(check: Diagnostic) -> str:
    if check.flagged is None:
        return "not estimated" if check.failed else "does not apply"
    return "FLAGGED" if check.flagged else "not flagged"


def check_heading(check: Diagnostic, *, flagged: bool) -> Text:
    return (check.title, " ", Badge(status(check).lower(), flagged))


def diagnostics_document(diagnostics: Diagnostics) -> Document:
    checks = diagnostics.checks
    verdicts = (
        f"{check.title} [{check.name}]: {status(check)}. {check.sentence}" for check in checks
    )
    return Document(
        title=diagnostics_title(diagnostics),
        lead=(summary(diagnostics), *verdicts),
        body=tuple(table for check in checks for table in check_tables(check, diagnostics)),
        remarks=headed({"Warnings": map(words.notice_line, diagnostics.warnings)}),
    )


def check_tables(check: Diagnostic, diagnostics: Diagnostics) -> list[Table]:
    tables: list[Table] = []
    match check.details:
        case MarginDetails(test=test) if test:
            row = (numbers.fixed(test.statistic, 2), str(test.df), numbers.p_value(test.p_value))
            table = Table(
                title=check.title,
                header=("Test", "Chi-squared", "df", "p"),
                rows=(("Score", *row),),
                notes=("The p-value is multiplied by the number of visits.",) * bool(check.visit),
            )
            tables = [table]
        case CopulaDetails() as copula:
            tables = [_copula(copula)]
        case BasisDetails() as basis:
            tables = [_orders(basis, diagnostics)]
        case InfluenceDetails() as influence:
            tables = [_patients(influence, diagnostics), _omissions(influence, diagnostics)]
        case BalanceDetails() as balance:
            tables = [_balance(balance)]
        case MissingDetails() as missing:
            tables = [_missing(missing, diagnostics.arms)]
    return [table for table in tables if table.rows]


def _copula(details: CopulaDetails) -> Table:
    return Table(
        title="Covariates in the copula",
        header=("Covariate", "Latent slope", "p, monotone", "p, same in each arm"),
        rows=tuple(
            (
                term.name,
                numbers.fixed(term.slope),
                numbers.p_value(term.p_monotone),
                numbers.p_value(term.p_equal_correlation),
            )
            for term in details.terms
        ),
        notes=(_ADJUSTED,),
        strong=tuple(index for index, term in enumerate(details.terms) if term.flagged),
    )


def _effect_headings(diagnostics: Diagnostics) -> tuple[str, ...]:
    treated = diagnostics.arms[1:]
    return (*(treated if len(treated) > 1 else ["Estimate (SE)"]), "Move")


def _effect_cells(refit: Refit | None, diagnostics: Diagnostics) -> tuple[str, ...]:
    if refit is None:
        return (*["failed"] * len(diagnostics.estimates), numbers.ABSENT)
    pairs = zip(refit.estimates, refit.std_errors, strict=True)
    cells = (f"{numbers.fixed(estimate)} ({numbers.fixed(error)})" for estimate, error in pairs)
    return (*cells, numbers.fixed(refit.move, 2))


def _effect(diagnostics: Diagnostics) -> str:
    return words.sentence_case(words.estimate_name(diagnostics.effect))


def _orders(details: BasisDetails, diagnostics: Diagnostics) -> Table:
    return Table(
        title=f"{_effect(diagnostics)} by Bernstein order",
        header=("Margins", "Order", "AIC", *_effect_headings(diagnostics)),
        rows=tuple(
            (
                fit.margins,
                f"{fit.order} (spec)" if fit.specified else str(fit.order),
                numbers.fixed(fit.aic, 1),
                *_effect_cells(fit.refit, diagnostics),
            )
            for fit in details.orders
        ),
        labels=2,
        notes=(f"Order 1 is the linear basis. {_MOVE}",),
        strong=tuple(index for index, fit in enumerate(details.orders) if fit.specified),
    )


def _patients(details: InfluenceDetails, diagnostics: Diagnostics) -> Table:
    several = len(diagnostics.arms) > 2
    return Table(
        title=f"{_effect(diagnostics)} without each of the most influential patients",
        header=("Patient", "Arm", *["Effect of"] * several, "Estimate", "Move"),
        rows=tuple(
            (
                patient.id or f"row {patient.row}",
                patient.arm,
                *[patient.effect_arm] * several,
                numbers.fixed(patient.estimate),
                numbers.fixed(patient.move, 2),
            )
            for patient in details.patients
        ),
        labels=2 + several,
        notes=(f"A move of more than {numbers.fixed(details.threshold, 2)} raises the flag.",),
    )


def _omissions(details: InfluenceDetails, diagnostics: Diagnostics) -> Table:
    full = Refit(estimates=diagnostics.estimates, std_errors=diagnostics.std_errors, move=0.0)
    refits = [("(none)", full), *((each.covariate, each.refit) for each in details.without)]
    approximate = not all(each.refitted for each in details.without)
    rows = tuple((name, *_effect_cells(refit, diagnostics)) for name, refit in refits)
    return Table(
        title=f"{_effect(diagnostics)} without each covariate",
        header=("Left out", *_effect_headings(diagnostics)),
        rows=rows if details.without else (),
        notes=("The model is large, so one Newton step stands in for a refit.",) * approximate,
    )


def _balance(details: BalanceDetails) -> Table:
    differences = (
        [arm.difference for arm in each.arms if arm.difference is not None]
        for each in details.covariates
    )
    largest = [numbers.fixed(max(own, key=abs, default=None), 2) for own in differences]
    table = variables_table(
        "Baseline by arm",
        details.arms,
        details.rows,
        details.variables,
        last=("Std. diff.", lambda row: largest[row.item]),
    )
    note = "Std. diff.: the largest standardised difference from control."
    return replace(table, notes=(*table.notes, note))


def _missing(details: MissingDetails, arms: Sequence[str]) -> Table:
    return Table(
        title="Missing values by arm",
        header=("Variable", *arms, "p"),
        rows=tuple(
            (
                each.name,
                *map(numbers.with_share, each.missing, details.patients),
                numbers.p_value(each.p_value),
            )
            for each in details.variables
            if any(each.missing)
        ),
        notes=(_ADJUSTED,),
    )
