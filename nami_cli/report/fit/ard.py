"""Analysis results data (ARD): the result in long form, one statistic a row."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from nami_cli.report import numbers, words
from nami_cli.report.fit import phrases
from nami_cli.report.fit.context_tables import quantity_name
from nami_cli.report.fit.records import effect_records
from nami_cli.report.formats.records import Record, Value
from nami_cli.results.analysis import Result

_Statistic = tuple[str, str, Value]  # Its name, its label and its value.

_STAT_LABELS = {
    "n": "Patients",
    "estimate": "{estimand} {estimate} against {control}",
    "std_error": "Standard error of the {estimate}",
    "conf_low": "Lower confidence limit of the {estimate}",
    "conf_high": "Upper confidence limit of the {estimate}",
    "conf_level": "Confidence level",
    "ratio": "{estimand} {ratio} against {control}",
    "ratio_low": "Lower confidence limit of the {ratio}",
    "ratio_high": "Upper confidence limit of the {ratio}",
    "df": "Degrees of freedom",
    "p_value": "P-value",
    "p_randomisation": "P-value of the randomisation test",
    "p_adjusted": "Dunnett-type adjusted p-value",
    "simultaneous_low": "Lower simultaneous limit of the {estimate}",
    "simultaneous_high": "Upper simultaneous limit of the {estimate}",
    "equivalent": "Interval within the margins (1 yes, 0 no)",
    "precision_gain": "Precision gained over {baseline}",
    "loglik": "Log-likelihood",
    "converged": "Converged (1 yes, 0 no)",
}
_ARM_LABELS = {
    "rows": "Rows analysed",
    "patients": "Patients analysed",
    "complete": "Complete rows",
    "missing_outcome": "Rows without an outcome",
    "missing_covariate": "Rows with an outcome that lack a covariate",
}


@dataclass(frozen=True, slots=True)
class _Block:
    """Statistics that share every other column."""

    context: str
    statistics: Sequence[_Statistic]
    arm: str | None = None
    variable: str | None = None
    level: str | None = None


def ard_records(result: Result) -> list[Record]:
    """One statistic a row. `stat` is always a number, and what does not apply has no row."""
    blocks = [*_effect_blocks(result), *_model_blocks(result), *_row_blocks(result)]
    return [
        {
            "group1": None if block.arm is None else result.treatment.column,
            "group1_level": block.arm,
            "variable": block.variable,
            "variable_level": block.level,
            "context": block.context,
            "stat_name": name,
            "stat_label": words.sentence_case(label),
            "stat": int(value) if isinstance(value, bool) else value,
        }
        for block in blocks
        for name, label, value in block.statistics
        if value is not None
    ]


def _with_limits(
    name: str, label: str, value: float | None, low: float | None, high: float | None
) -> list[_Statistic]:
    prefix = "" if name == "estimate" else f"{name}_"
    return [
        (name, label, value),
        (f"{prefix}conf_low", f"{label}: lower confidence limit", low),
        (f"{prefix}conf_high", f"{label}: upper confidence limit", high),
    ]


def _effect_blocks(result: Result) -> Iterator[_Block]:
    outcome = result.outcome.name
    event = result.outcome.levels[-1] if result.outcome.type == "binary" else None
    for effect, record in zip(result.results, effect_records(result), strict=True):
        names = {
            "estimand": effect.estimand,
            "estimate": words.estimate_name(effect.effect, effect.at),
            "ratio": words.effect_name(effect.effect, effect.at),
            "control": effect.control,
            "baseline": words.method_name(effect.precision_baseline or "mi"),
        }
        statistics = [
            (name, text.format(**names), record[name]) for name, text in _STAT_LABELS.items()
        ]
        yield _Block(effect.method, statistics, effect.arm, outcome, event)
    for test in result.overall_tests:
        label = "Test that no arm differs from control"
        statistics = [
            ("overall_statistic", f"{label}: statistic", test.statistic),
            ("overall_df", f"{label}: degrees of freedom", test.df),
            ("overall_p_value", f"{label}: p-value", test.p_value),
        ]
        yield _Block(test.method, statistics, None, outcome, event)
    for item in result.derived:
        label = quantity_name(item) + ("" if item.control is None else f" against {item.control}")
        statistics = _with_limits(
            item.quantity, label, item.estimate, item.conf_low, item.conf_high
        )
        statistics.append(
            (f"{item.quantity}_std_error", f"{label}: standard error", item.std_error)
        )
        level = event if item.time is None else numbers.plain(item.time)
        yield _Block(item.method, statistics, item.arm, outcome, level)


def _model_blocks(result: Result) -> Iterator[_Block]:
    outcome = result.outcome.name
    if r2 := result.prognosis:
        label = "R-squared allowing for the number of covariates"
        corrected = _with_limits(
            "r_squared_corrected", label, r2.corrected, r2.conf_low, r2.conf_high
        )
        yield _Block("nami", [("r_squared", "R-squared", r2.r_squared), *corrected], None, outcome)
    for covariate in result.covariates:
        statistics: list[_Statistic] = [
            ("missing", "Missing values", covariate.missing),
            ("correlation", "Latent correlation with the outcome", covariate.correlation),
            ("strength", "Prognostic strength", covariate.strength),
        ]
        yield _Block("covariates", statistics, None, covariate.name)
    if (censoring := result.censoring) is None:
        return
    limits = (censoring.conf_low, censoring.conf_high)
    statistics = _with_limits(
        "dependence", "Dependence of censoring", censoring.dependence, *limits
    )
    yield _Block("nami", statistics, None, outcome)
    nami = phrases.effects_of(result, "nami")[0]
    for row in censoring.sensitivity:
        level = numbers.plain(row.dependence)
        name = words.estimate_name(nami.effect, nami.at)
        label = f"{name} against {result.treatment.control} at dependence {level}"
        statistics = _with_limits("estimate", label, row.estimate, row.conf_low, row.conf_high)
        statistics += [
            ("std_error", "Standard error", row.std_error),
            ("loglik", "Log-likelihood", row.loglik),
        ]
        yield _Block("sensitivity", statistics, row.arm, outcome, level)


def _row_blocks(result: Result) -> Iterator[_Block]:
    flow = result.rows
    yield _Block(
        "rows", [("read", "Rows read", flow.read), ("analysed", "Rows analysed", flow.analysed)]
    )
    for arm in flow.arms:
        statistics = [(name, label, getattr(arm, name)) for name, label in _ARM_LABELS.items()]
        yield _Block("rows", statistics, arm.arm)
    for left in flow.excluded:
        yield _Block(
            "rows", [("excluded", "Rows left out", left.rows)], left.arm, None, left.reason
        )
