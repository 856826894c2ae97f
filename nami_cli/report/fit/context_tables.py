"""The tables around the effects: derived quantities, censoring and covariates."""

from nami_cli.report import numbers, words
from nami_cli.report.fit import comparisons, phrases
from nami_cli.report.table import Row, Table
from nami_cli.results.analysis import Result
from nami_cli.results.effects import EFFECTS_BY_NAME, SUMMARIES
from nami_cli.results.estimates import DerivedEffect
from nami_cli.spec.methods import METHODS


def quantity_name(derived: DerivedEffect) -> str:
    if effect := EFFECTS_BY_NAME.get(derived.quantity):
        return words.sentence_case(words.effect_name(effect.key, derived.time))
    time = "" if derived.time is None else numbers.plain(derived.time)
    summary = derived.quantity.removesuffix("_difference")
    name = words.sentence_case(SUMMARIES[summary].words.format(time=time))
    return name if summary == derived.quantity else f"{name} difference"


def _in_data_units(derived: DerivedEffect) -> bool:
    """Whether it is a summary in the data's units, or the difference of two."""
    summary = SUMMARIES.get(derived.quantity.removesuffix("_difference"))
    return summary is not None and summary.in_data_units


def derived_tables(result: Result) -> list[Table]:
    """At the primary visit: a table for each arm's own quantities, and one for their contrasts."""
    rows = [each for each in result.derived if each.visit == result.results[0].visit]
    kinds = phrases.grouped(rows, lambda each: each.control is None)
    return [_derived_table(result, kinds[own], own) for own in (True, False) if own in kinds]


def _derived_table(result: Result, derived: list[DerivedEffect], of_arms: bool) -> Table:
    arms = phrases.all_arms(result) if of_arms else result.treatment.arms
    rows: list[Row] = []
    for name, of_quantity in phrases.grouped(derived, quantity_name).items():
        rows.append((name,))
        for method, own in phrases.grouped(of_quantity, lambda each: each.method).items():
            cells = {each.arm: _derived_cell(each) for each in own}
            rows.append((words.method_name(method), *(cells.get(a, numbers.ABSENT) for a in arms)))
    sizes = {row.arm: f"(N={numbers.count(row.patients)})" for row in phrases.observed_at(result)}
    what = "Estimates for each arm" if of_arms else f"Contrasts with {phrases.control(result)}"
    return Table(
        title=f"{what}, on the outcome's own scale ({phrases.interval_heading(result)})",
        header=("Method", *arms),
        subheader=("", *(sizes[arm] for arm in arms)),
        rows=tuple(rows),
        notes=_derived_notes(result, derived),
    )


def _derived_notes(result: Result, derived: list[DerivedEffect]) -> tuple[str, ...]:
    methods = list(dict.fromkeys(each.method for each in derived))
    notes = []
    if result.outcome.unit and any(map(_in_data_units, derived)):
        notes.append(f"The outcome is in {result.outcome.unit}.")
    modelled = [words.method_in_sentence(method) for method in methods if METHODS[method].is_model]
    if modelled and (assumption := phrases.link_assumption(result.outcome)):
        notes.append(f"The values of {words.listed(modelled)} assume {assumption}.")
    if any(METHODS[d.method].linear_means and d.quantity == "mean" for d in derived):
        notes.append("A regression's means are at the covariates' observed means and shares.")
    if any(d.quantity == "probabilistic_index" for d in derived):
        value = result.outcome.kind.words.larger_value
        notes.append(
            f"Probabilistic index: the chance that a patient of this arm has {value} than a "
            "control patient, with ties counted as half."
        )
    if any(None in (d.estimate, d.conf_low, d.conf_high) for d in derived):
        notes.append("A dash marks what the data do not reach or determine.")
    return tuple(notes)


def derived_values(derived: DerivedEffect) -> list[str]:
    """The estimate and its limits, with the same decimals."""
    values = (derived.estimate, derived.conf_low, derived.conf_high)
    in_units = _in_data_units(derived)
    return [numbers.fixed(x, numbers.shared_decimals(values) if in_units else 3) for x in values]


def _derived_cell(derived: DerivedEffect) -> str:
    estimate, *limits = derived_values(derived)
    return estimate if derived.estimate is None else f"{estimate} {numbers.interval(*limits)}"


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
        nami = phrases.copula_effects(result)[0]
        name, rows = words.effect_name(nami.effect, nami.at), []
        for row in censoring.sensitivity:
            value, *limits = phrases.shown(
                result, nami, (row.estimate, row.conf_low, row.conf_high)
            )
            cells = ("failed" if row.estimate is None else value, numbers.interval(*limits))
            loglik = numbers.fixed(row.loglik, 2)
            rows.append((numbers.plain(row.dependence), comparisons.label(row), *cells, loglik))
        table = Table(
            title=f"NAMI's {name} {comparisons.against(result)}, with the dependence fixed",
            header=("Dependence", "Arm", words.sentence_case(name), heading, "Log-likelihood"),
            rows=tuple(rows),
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
