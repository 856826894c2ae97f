"""`nami size`."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from nami_cli.cli.options import Format, OutputFormat

_OF_OUTPUT = ("out", "output_format")  # Every other flag is an argument of `nami_cli.size`.


class OutcomeChoice(StrEnum):
    continuous = "continuous"
    binary = "binary"
    ordinal = "ordinal"
    survival = "survival"
    counts = "count"  # `count` is a method of `str`.


class IntervalChoice(StrEnum):
    wald = "wald"
    score = "score"


class CorrectionChoice(StrEnum):
    none = "none"
    bonferroni = "bonferroni"
    dunnett = "dunnett"


def _flag(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


def size(
    outcome: Annotated[
        OutcomeChoice | None, typer.Option(help="The type of outcome, unless the flags tell it.")
    ] = None,
    hazard_ratio: Annotated[float | None, _flag("HR", "The true hazard ratio.")] = None,
    odds_ratio: Annotated[
        float | None, _flag("OR", "The true odds ratio, of the event or of a later level.")
    ] = None,
    risks: Annotated[str | None, _flag("CONTROL,TREATED", "The true risks of the event.")] = None,
    risk_ratio: Annotated[
        float | None, _flag("RR", "The true risk ratio; it needs --control-risk.")
    ] = None,
    rates: Annotated[
        str | None, _flag("CONTROL,TREATED", "The true events for each unit of time.")
    ] = None,
    difference: Annotated[
        float | None, _flag("D", "The true difference in means; it needs --sd.")
    ] = None,
    sd: Annotated[float | None, _flag("S", "The outcome's standard deviation in an arm.")] = None,
    geometric_mean_ratio: Annotated[
        float | None, _flag("GMR", "The true ratio of geometric means; it needs --cv.")
    ] = None,
    cv: Annotated[
        float | None, _flag("SHARE", "The outcome's coefficient of variation, as in 0.3.")
    ] = None,
    effect: Annotated[
        float | None,
        _flag("TAU", "Or the true effect as Cohen's d, a log odds ratio or a log hazard ratio."),
    ] = None,
    power: Annotated[float | None, _flag("P", "The power to reach.  [default: 0.8]")] = None,
    n: Annotated[
        int | None, _flag("TOTAL", "Give the power of this many patients, in all arms together.")
    ] = None,
    alpha: Annotated[
        float, _flag("A", "The two-sided level; a margin is tested one-sided at half of it.")
    ] = 0.05,
    rho: Annotated[
        float | None, _flag("R", "The covariates' latent correlation with the outcome.")
    ] = None,
    r2: Annotated[float | None, _flag("SHARE", "The covariates' latent R², rho squared.")] = None,
    results: Annotated[
        Path | None,
        _flag("RESULTS.json", "Take the corrected R² from a result of `nami fit`.", "--from"),
    ] = None,
    ratio: Annotated[float, _flag("K", "Patients in each treated arm for each control.")] = 1.0,
    arms: Annotated[
        int, _flag("N", "The arms, counting control. The power is that of each against control.")
    ] = 2,
    correction: Annotated[
        CorrectionChoice, typer.Option(help="How the comparisons with control share --alpha.")
    ] = CorrectionChoice.none,
    control_risk: Annotated[float | None, _flag("P", "Binary: the risk under control.")] = None,
    control_probabilities: Annotated[
        str | None, _flag("P1,P2,...", "Ordinal: each level's share under control, lowest first.")
    ] = None,
    event_probability: Annotated[
        float | None,
        _flag("P", "Survival: the share with an event, in control and one treated arm."),
    ] = None,
    accrual: Annotated[
        float | None, _flag("TIME", "Survival: the time over which patients enter, evenly.")
    ] = None,
    follow_up: Annotated[
        float | None, _flag("TIME", "Survival: the time from the last entry to the trial's end.")
    ] = None,
    median: Annotated[
        float | None, _flag("TIME", "Survival: the median time to the event under control.")
    ] = None,
    exposure: Annotated[
        float | None, _flag("TIME", "Rates: each patient's time at risk.  [default: 1]")
    ] = None,
    dispersion: Annotated[
        float | None, _flag("K", "Rates: a count of mean m has variance m + K m²; 0 is Poisson.")
    ] = None,
    interval: Annotated[
        IntervalChoice | None,
        typer.Option(help="The interval to size for.  [default: wald; score with --risk-ratio]"),
    ] = None,
    margin: Annotated[
        float | None,
        _flag("M", "Equivalence within -M and M, or 1/M and M. Margins have the effect's units."),
    ] = None,
    lower: Annotated[
        float | None, _flag("M", "Show that the effect is above M; alone, non-inferiority.")
    ] = None,
    upper: Annotated[
        float | None, _flag("M", "Show that the effect is below M; alone, non-inferiority.")
    ] = None,
    dropout: Annotated[float, _flag("P", "The share of patients who will give no outcome.")] = 0.0,
    cluster_size: Annotated[
        float | None, _flag("M", "Randomise clusters of this mean size; it needs --icc.")
    ] = None,
    icc: Annotated[float | None, _flag("R", "Clusters: the intracluster correlation.")] = None,
    cluster_cv: Annotated[
        float | None, _flag("CV", "Clusters: their sizes' coefficient of variation.  [default: 0]")
    ] = None,
    crossover: Annotated[
        bool,
        typer.Option(
            "--crossover", help="A two-period crossover; --sd or --cv is then within patients."
        ),
    ] = False,
    looks: Annotated[
        str | None, _flag("F1,F2,...", "Plan interim looks at these fractions of the information.")
    ] = None,
    spending: Annotated[
        str | None,
        _flag(
            "NAME",
            "Looks: pocock, power=P, gamma=G or cumulative=A1,A2,...  [default: obrien_fleming]",
        ),
    ] = None,
    out: Annotated[
        Path | None, _flag("DIR", "Write the result, the power curve and the size against rho.")
    ] = None,
    output_format: OutputFormat = Format.table,
) -> None:
    """Find the sample size or the power, with and without adjustment.

    \b
    Examples:
      nami size --hazard-ratio 0.7 --accrual 24 --follow-up 12 --median 18
      nami size --risks 0.3,0.2 --rho 0.6
      nami size --risk-ratio 0.4 --control-risk 0.02 --upper 0.7
      nami size --difference 0 --sd 10 --lower -3 --r2 0.4 --n 250
      nami size --risks 0.3,0.2 --cluster-size 30 --icc 0.02 --cluster-cv 0.5
      nami size --difference 3 --sd 5 --crossover
      nami size --difference 3 --sd 10 --arms 4 --correction dunnett
      nami size --difference 3 --sd 10 --r2 0.5 --looks 0.5,0.8,1
    """
    flags = {name: value for name, value in locals().items() if name not in _OF_OUTPUT}
    from nami_cli.api.size import size as find_size
    from nami_cli.report.formats.stdout import print_summary
    from nami_cli.report.size.document import size_document, size_records

    flags |= {name: value.value for name, value in flags.items() if isinstance(value, StrEnum)}
    result = find_size(**flags)
    if out is not None:
        result.save(out)
    print_summary(output_format, result, size_document(result), size_records(result))
    if output_format is Format.csv:  # The only format with no place for them.
        for warning in result.warnings:
            print(f"warning: {warning.message}", file=sys.stderr)
