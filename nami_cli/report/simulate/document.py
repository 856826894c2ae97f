"""A simulation as tables of text and as flat records."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from nami_cli.report import numbers, words
from nami_cli.report.document import Document
from nami_cli.report.formats.records import Record, Value
from nami_cli.report.table import Table
from nami_cli.results.simulation import (
    MEASURES,
    TAILS,
    CellResult,
    Measure,
    Performance,
    Simulation,
)
from nami_cli.results.wording import counted
from nami_cli.spec.methods import METHODS

_READING_NOTES = (
    "Monte Carlo errors are in brackets. Estimates of ratios are "
    "logarithms. Failed fits count under Failed and nowhere else. MI is the unadjusted model.",
    "Bias and coverage are left out where a method does not estimate the cell's marginal effect: "
    "the effects of LTM, Cox and a logistic mixed model are conditional, as is that of "
    "generators m1 and m2.",
)
_WITH_LOOKS = (
    "With looks, size and power are the share of trials that cross an efficacy bound, which is "
    "one-sided. The estimates and intervals are those after stopping."
)
_UNREMARKABLE = {
    "generator": "copula",
    "ratio": 1,
    "allocation": "simple",
    "missing_outcome": 0,
    "missing_covariates": 0,
    "control_risk": 0.5,
}


def describe(settings: Mapping[str, Any], names: Iterable[str] | None = None) -> str:
    """`binary, n 322, effect 0.5`, in the design's words; only `names` if they are given."""
    shown = settings.keys() if names is None else set(names)
    return ", ".join(
        _setting(value) if name == "outcome" else f"{name} {_setting(value)}"
        for name, value in settings.items()
        if name in shown and value != _UNREMARKABLE.get(name)
    )


def _setting(value: Any) -> str:
    if isinstance(value, tuple):
        return "/".join(map(_setting, value))
    return value if isinstance(value, str) else numbers.plain(value)


def analysis_name(cell: CellResult, row: Performance) -> str:
    """Name the method and its options, and its effect too if the method gives several."""
    parts = [METHODS[row.method].words.short or words.method_name(row.method)]
    parts += [row.interval] if row.interval != "wald" else []
    parts += ["dependent"] if row.assumed_censoring == "dependent" else []
    parts += [_assumed(row)] if row.assumption else []
    several = len({(r.effect, r.at) for r in cell.results if r.method == row.method}) > 1
    return " ".join(parts) + (f", {words.estimate_name(row.effect, row.at)}" if several else "")


def as_percent(measure: Measure | None) -> str:
    """Format a share and its Monte Carlo error as percentages, as in `5.2 (0.3)`."""
    return _with_error(measure, lambda share: numbers.fixed(100 * share, 1))


def as_number(measure: Measure | None) -> str:
    return _with_error(measure, numbers.fixed)


def _as_patients(measure: Measure | None) -> str:
    return _with_error(measure, lambda count: numbers.fixed(count, 1))


def _with_error(measure: Measure | None, show: Callable[[float], str]) -> str:
    if measure is None:
        return numbers.ABSENT
    error = measure.monte_carlo_error
    return show(measure.value) + ("" if error is None else f" ({show(error)})")


def is_null(cell: CellResult) -> bool:
    return cell.settings.get("effect") == 0


def cell_tables(cell: CellResult) -> tuple[Table, ...]:
    """The cell's tests, under a title that describes it; then its tails, and its estimates."""
    rate = "Size" if is_null(cell) else "Power" if "effect" in cell.settings else "Rejection"
    tests = {
        "rejection": f"{rate} %",
        "randomisation_rejection": f"Randomisation {rate.lower()} %",
        "coverage": "Coverage %",
        "equivalent": "Within margins %",
        "failed": "Failed %",
    }
    estimates = {
        "mean_estimate": "Mean",
        "bias": "Bias",
        "empirical_se": "Empirical SE",
        "mean_se": "Mean SE",
    }
    failures = tuple(
        f"{analysis_name(cell, row)} failed in {counted(row.failures, 'trial')}; the commonest "
        f"reason: {row.commonest_error.rstrip('.')}."
        for row in cell.results
        if row.commonest_error
    )
    title = (
        f"Cell {cell.cell}: {describe(cell.settings)} "
        f"({counted(cell.trials, 'trial')}, {numbers.level(cell.level)} level)"
    )
    patients = {"mean_patients": "Mean at the stop"}
    tails = {"too_low": "Interval too low %", "too_high": "Interval too high %"}
    tables = (
        _table(title, cell, tests, as_percent, failures),
        _table(f"Patients in cell {cell.cell}", cell, patients, _as_patients, (_WITH_LOOKS,)),
        _table(f"Each tail in cell {cell.cell}", cell, tails, as_percent, ()),
        _table(f"Estimates in cell {cell.cell}", cell, estimates, as_number, _truths(cell)),
    )
    return tuple(table for table in tables if len(table.header) > 1)


def _assumed(row: Performance) -> str:
    return (row.assumption or "").replace("_", " ")


def _truths(cell: CellResult) -> tuple[str, ...]:
    """Return a note of the true effects, unless they all equal the cell's `effect`."""
    truths = {
        words.estimate_name(r.effect, r.at)
        + (f" under {_assumed(r)}" if r.assumption else ""): r.truth
        for r in cell.results
        if r.truth is not None
    }
    if set(truths.values()) <= {cell.settings.get("effect")}:
        return ()
    return (f"True values: {'; '.join(f'{name} {value:g}' for name, value in truths.items())}.",)


def _table(
    title: str,
    cell: CellResult,
    headings: Mapping[str, str],
    show: Callable[[Measure | None], str],
    notes: tuple[str, ...],
) -> Table:
    names = [name for name in headings if any(getattr(row, name) for row in cell.results)]
    return Table(
        title=title,
        header=("Method", *(headings[name] for name in names)),
        rows=tuple(
            (analysis_name(cell, row), *(show(getattr(row, name)) for name in names))
            for row in cell.results
        ),
        notes=notes,
    )


def simulation_document(simulation: Simulation) -> Document:
    unmeasured = any(row.truth is None for cell in simulation.cells for row in cell.results)
    return Document(
        title=simulation.title or "Simulation",
        lead=_READING_NOTES if unmeasured else _READING_NOTES[:1],
        body=tuple(table for cell in simulation.cells for table in cell_tables(cell)),
    )


def summary_records(simulation: Simulation) -> list[Record]:
    """One for each cell, method and interval. `NAME_mce` is the Monte Carlo error of `NAME`."""
    names = dict.fromkeys(name for cell in simulation.cells for name in cell.settings)
    records: list[Record] = []
    for cell in simulation.cells:
        settings = {name: cell.settings.get(name) for name in names}
        for row in cell.results:
            record: dict[str, Value] = {
                "cell": cell.cell,
                **{k: _setting(v) if isinstance(v, tuple) else v for k, v in settings.items()},
                "trials": cell.trials,
                "level": cell.level,
                "method": row.method,
                "interval": row.interval,
                "assumed_censoring": row.assumed_censoring,
                "effect_scale": row.effect,
                "estimand": row.estimand,
                "truth": row.truth,
            }
            record |= _measures(row, MEASURES)
            record |= {"failures": row.failures, "at": row.at, "assumption": row.assumption}
            records.append(record | _measures(row, (*TAILS, "mean_patients")))
    return records


def _measures(row: Performance, names: Sequence[str]) -> dict[str, Value]:
    values: dict[str, Value] = {}
    for name in names:
        measure = getattr(row, name)
        values[name] = measure and measure.value
        values[f"{name}_mce"] = measure and measure.monte_carlo_error
    return values
