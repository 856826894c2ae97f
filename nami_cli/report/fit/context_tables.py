"""The tables around the effects: derived quantities, censoring and covariates."""

from nami_cli.report import numbers, words
from nami_cli.report.fit import phrases
from nami_cli.report.table import Table
from nami_cli.results.analysis import Result
from nami_cli.results.effects import EFFECTS_BY_NAME, LINK_ASSUMPTIONS
from nami_cli.results.estimates import DerivedEffect

_QUANTITIES = {
    "mean": "Mean",
    "risk": "Risk",
    "survival": "Survival at {time}",
    "median": "Median",
    "median_difference": "Median difference",
    "restricted_mean": "Restricted mean to {time}",
}
_IN_DATA_UNITS = ("mean", "median", "restricted_mean")


def quantity_name(derived: DerivedEffect) -> str:
    if effect := EFFECTS_BY_NAME.get(derived.quantity):
        return words.sentence_case(words.effect_name(effect.key, derived.time))
    time = "" if derived.time is None else numbers.plain(derived.time)
    return _QUANTITIES[derived.quantity].format(time=time)


def derived_tables(result: Result) -> list[Table]:
    """A row for each quantity and arm, and a column for each method."""
    return [_derived_table(result)] if result.derived else []


def _derived_table(result: Result) -> Table:
    methods = list(dict.fromkeys(derived.method for derived in result.derived))
    rows = []
    for (name, arm), group in phrases.grouped(
        result.derived, lambda d: (quantity_name(d), d.arm)
    ).items():
        cells = {derived.method: _derived_cell(derived) for derived in group}
        rows.append((name, arm, *(cells.get(method, numbers.ABSENT) for method in methods)))

    notes = [f"Comparisons are with {phrases.control(result)}."]
    if result.outcome.unit and any(d.quantity.startswith(_IN_DATA_UNITS) for d in result.derived):
        notes.append(f"The outcome is in {result.outcome.unit}.")
    modelled = [words.method_name(method) for method in methods if method in ("mi", "nami")]
    if modelled and result.outcome.type != "binary":
        assumption = LINK_ASSUMPTIONS[result.outcome.link]
        notes.append(f"{words.listed(modelled)}: from the marginal model, assuming {assumption}.")
    if "ancova" in methods:
        notes.append("ANCOVA: adjusted means, at the covariates' observed means and shares.")
    if any(derived.quantity == "probabilistic_index" for derived in result.derived):
        value = "a longer time" if result.outcome.type == "survival" else "a higher value"
        notes.append(
            f"Probabilistic index: the chance that a patient of this arm has {value} than a "
            "control patient, with ties counted as half."
        )
    if any(None in (d.estimate, d.conf_low, d.conf_high) for d in result.derived):
        notes.append("A dash marks what the data do not reach or determine.")
    return Table(
        title=f"Effects on the outcome's own scale ({phrases.interval_heading(result)})",
        header=("Quantity", "Arm", *map(words.method_name, methods)),
        rows=tuple(rows),
        labels=2,
        notes=tuple(notes),
    )


def _derived_cell(derived: DerivedEffect) -> str:
    if derived.estimate is None:
        return numbers.ABSENT
    values = (derived.estimate, derived.conf_low, derived.conf_high)
    decimals = 3
    if derived.quantity.startswith(_IN_DATA_UNITS):
        decimals = numbers.decimals_for(max(abs(value) for value in values if value is not None))
    estimate, low, high = (numbers.fixed(value, decimals) for value in values)
    return f"{estimate} {numbers.interval(low, high)}"


def censoring_tables(result: Result) -> list[Table]:
    censoring = result.censoring
    if censoring is None:
        return []
    heading = phrases.interval_heading(result)
    interval = numbers.interval(
        numbers.fixed(censoring.conf_low), numbers.fixed(censoring.conf_high)
    )
    estimate = "failed" if censoring.dependence is None else numbers.fixed(censoring.dependence)
    tables = [
        Table(
            title="Dependent censoring",
            header=("Quantity", "Estimate", heading),
            rows=(("Dependence", estimate, interval),),
            notes=(
                "The latent correlation of the times to the event and to censoring, whose margin "
                f"has a {censoring.link} link. The data identify it only weakly.",
            ),
        )
    ]
    if censoring.sensitivity:
        nami = phrases.effects_of(result, "nami")[0]
        effect, name = nami.effect, words.effect_name(nami.effect, nami.at)
        rows = tuple(
            (
                numbers.plain(row.dependence),
                row.arm,
                "failed" if row.estimate is None else words.effect_value(effect, row.estimate),
                words.effect_interval(effect, row.conf_low, row.conf_high),
                numbers.fixed(row.loglik, 2),
            )
            for row in censoring.sensitivity
        )
        table = Table(
            title=f"NAMI's {name} against {phrases.control(result)}, with the dependence fixed",
            header=("Dependence", "Arm", words.sentence_case(name), heading, "Log-likelihood"),
            rows=rows,
            labels=2,
        )
        tables.append(table)
    return tables


def covariate_tables(result: Result) -> list[Table]:
    if not result.covariates:
        return []
    fitted = any(covariate.strength is not None for covariate in result.covariates)
    columns = 5 if fitted else 3
    rows = tuple(
        (
            phrases.variable_name(covariate),
            covariate.type,
            numbers.count(covariate.missing),
            numbers.fixed(covariate.correlation),
            numbers.fixed(covariate.strength),
        )[:columns]
        for covariate in phrases.by_strength(result)
    )
    return [
        Table(
            title="Covariates, strongest first" if fitted else "Covariates",
            header=("Covariate", "Type", "Missing", "Correlation", "Strength")[:columns],
            rows=rows,
            labels=2,
            notes=_covariate_notes(result) if fitted else (),
        )
    ]


def _covariate_notes(result: Result) -> tuple[str, ...]:
    notes = []
    if prognosis := result.prognosis:
        notes.append(
            f"R² of the latent outcome: {numbers.fixed(prognosis.r_squared)}; corrected for the "
            f"number of covariates, {numbers.fixed(prognosis.corrected)} "
            f"({phrases.interval_heading(result)} {numbers.fixed(prognosis.conf_low)} to "
            f"{numbers.fixed(prognosis.conf_high)})."
        )
    notes.append(
        "Correlation is with the latent outcome; strength is what a covariate adds to the others."
    )
    # A correlation's sign means nothing until the reader knows which level is the higher.
    ordered = [
        f"{covariate.name} from {covariate.levels[0]} to {covariate.levels[-1]}"
        for covariate in phrases.by_strength(result)
        if covariate.levels and covariate.correlation is not None
    ]
    if ordered:
        notes.append(f"Levels run, low to high: {'; '.join(ordered)}.")
    return tuple(notes)
