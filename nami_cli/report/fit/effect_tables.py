"""Every method's effects, side by side. No table holds two effect scales."""

from collections.abc import Callable, Iterable, Sequence

from nami_cli.report import numbers, words
from nami_cli.report.fit import comparisons, effect_notes, phrases
from nami_cli.report.table import Row, Table
from nami_cli.results.analysis import Result
from nami_cli.results.effects import EFFECTS
from nami_cli.results.estimates import Effect, with_infinities
from nami_cli.spec.methods import METHODS


def _by_scale(effects: Iterable[Effect]) -> list[list[Effect]]:
    return list(phrases.grouped(effects, lambda effect: effect.effect).values())


def _by_method(
    result: Result,
    effects: list[Effect],
    title: str,
    columns: dict[str, Callable[[Effect], str]],
    notes: Sequence[str],
) -> Table:
    """Make a table with a row for each method and comparison, leaving out empty columns."""
    columns = {
        heading: cell
        for heading, cell in columns.items()
        if any(cell(effect) != numbers.ABSENT for effect in effects)
    }
    rows: list[Row] = []
    strong = []
    for arm, of_arm in comparisons.grouped(effects).items():
        rows += [(arm,)] * (comparisons.are_several(result))
        for effect in of_arm:
            strong += [len(rows)] * (effect.method == result.primary)
            rows.append(
                (phrases.method_label(effect), *(cell(effect) for cell in columns.values()))
            )
    return Table(
        title=title,
        header=("Method", *columns),
        rows=tuple(rows),
        notes=tuple(filter(None, notes)),
        strong=tuple(strong),
    )


def _comparison(result: Result, effect: Effect) -> str:
    """Return a title such as `hazard ratio of Drug against Placebo`."""
    return f"{phrases.effect_name(result, effect)} {comparisons.in_title(result, effect)}"


def effect_tables(result: Result) -> list[Table]:
    columns: dict[str, Callable[[Effect], str]] = {
        "N (with outcome)": lambda e: numbers.with_outcome(*comparisons.patients(result, e)),
        "Estimate": lambda e: phrases.estimate_cells(result, e)[0],
        phrases.interval_heading(result): lambda e: phrases.estimate_cells(result, e)[1],
        "p-value": lambda e: numbers.p_value(e.p_value),
        "Rand. p": lambda e: numbers.p_value(e.p_randomisation),
    }
    tables = []
    for effects in _by_scale(result.results):
        first = effects[0]
        unit = phrases.unit_of(result, first.effect)
        title = f"All methods: {_comparison(result, first)}{unit and f', in{unit}'}"
        notes = [
            phrases.direction(result.outcome, first.effect),
            *effect_notes.incomplete_case_notes(result, effects),
            *effect_notes.how_estimated(result, effects),
            effect_notes.randomisation(effects),
        ]
        tables.append(_by_method(result, effects, title, columns, notes))
    return tables


def other_method_tables(result: Result) -> list[Table]:
    """Tabulate every method but the primary one, with a row for each."""
    tables = []
    several = comparisons.are_several(result)
    for effects in _by_scale(e for e in result.results if e.method != result.primary):
        rows = tuple(
            (
                phrases.method_label(own[0]),
                *(phrases.with_interval(result, effect) for effect in own),
                *[numbers.p_value(own[0].p_value)] * (not several),
            )
            for own in phrases.grouped(effects, lambda effect: effect.method).values()
        )
        name = phrases.effect_name(result, effects[0])
        title = f"Other methods: {name} ({phrases.interval_heading(result)})"
        header = ("Method", *comparisons.grouped(effects), *["p-value"] * (not several))
        tables.append(Table(title=title, header=header, rows=rows))
    return tables


def equivalence_tables(result: Result) -> list[Table]:
    margins = result.equivalence
    judged = [effect for effect in result.results if effect.equivalent is not None]
    if margins is None or not judged:
        return []
    notes = effect_notes.margins(result)
    if others := [e for e in result.results if e.converged and e.equivalent is None]:
        notes.append(
            f"No verdict for {phrases.method_names(others)}: the margins are those of the marginal "
            f"{phrases.effect_name(result, margins)}."
        )
    question = words.sentence_case(phrases.margin_question(margins))
    title = f"{question}: {phrases.margin_scale(result, margins)}, {phrases.margin_rule(margins)}"
    columns: dict[str, Callable[[Effect], str]] = {
        phrases.interval_heading(result): lambda e: phrases.estimate_cells(result, e)[1],
        "Verdict": lambda e: phrases.verdict(result, e),
    }
    return [_by_method(result, judged, title, columns, notes)]


def multiplicity_tables(result: Result) -> list[Table]:
    def shown(e: Effect) -> list[str]:
        return phrases.formatted(
            result,
            e,
            with_infinities(e.estimate, e.simultaneous_low, e.simultaneous_high, e.converged),
        )

    columns: dict[str, Callable[[Effect], str]] = {
        "Estimate": lambda e: shown(e)[0],
        f"Simultaneous {phrases.interval_heading(result)}": lambda e: numbers.interval(
            *shown(e)[1:]
        ),
        "Adjusted p": lambda e: numbers.p_value(e.p_adjusted),
    }
    note = "Dunnett-type: each method's intervals cover the effects of all arms at once."
    tables = [
        _by_method(
            result,
            own,
            f"Allowing for several arms: {_comparison(result, own[0])}",
            columns,
            [note],
        )
        for own in _by_scale(e for e in result.results if e.p_adjusted is not None)
    ]
    if result.overall_tests:
        rows = tuple(
            (
                phrases.method_label(phrases.effects_of(result, test.method)[0]),
                numbers.fixed(test.statistic, 2),
                str(test.df),
                numbers.p_value(test.p_value),
            )
            for test in result.overall_tests
        )
        title = "Test that no arm differs from control"
        tables.append(
            Table(title=title, header=("Method", "Statistic", "df", "p-value"), rows=rows)
        )
    return tables


def all_visit_tables(result: Result) -> list[Table]:
    """Compare the methods at each visit, if several of them estimate an effect at each."""
    if len({effect.method for effect in result.visits}) < 2:
        return []
    tables = []
    for of_scale in _by_scale(result.visits):
        for effects in comparisons.grouped(of_scale).values():
            rows: list[Row] = []
            for visit, own in phrases.grouped(effects, lambda effect: effect.visit).items():
                rows.append((phrases.visit_label(visit),))
                rows += [
                    (phrases.method_label(e), *phrases.estimate_cells(result, e, "no estimate"))
                    for e in own
                ]
            name = phrases.effect_name(result, effects[0])
            table = Table(
                title=f"All methods at each visit: {name} of "
                + comparisons.in_full(result, effects[0]),
                header=("Method", "Estimate", phrases.interval_heading(result), "p-value"),
                rows=tuple(rows),
            )
            tables.append(table)
    return tables


def precision_tables(result: Result) -> list[Table]:
    """Tabulate the estimates with their standard errors. Ratios stay logarithms here."""
    estimated = [effect for effect in result.results if effect.converged]
    return [_precision_table(result, effects) for effects in _by_scale(estimated)]


def _precision_table(result: Result, effects: list[Effect]) -> Table:
    scale, decimals = effects[0].effect, 3
    if EFFECTS[scale].scale == "outcome's units":
        decimals = numbers.decimals_for(min(effect.std_error or 0 for effect in effects), 4)
    columns: dict[str, Callable[[Effect], str]] = {
        "Fitted to": lambda e: numbers.count(e.n),
        "Estimate": lambda e: numbers.fixed(e.estimate, decimals),
        "Std. error": lambda e: numbers.fixed(e.std_error, decimals),
        "df": lambda e: numbers.fixed(e.df, 1),
        "Gain": lambda e: numbers.percent(e.precision_gain),
        "Log-likelihood": lambda e: numbers.fixed(e.loglik, 2),
    }
    notes = ["Fitted to: the patients in the method's fit, of all arms where these share a model."]
    if any(effect.precision_gain is not None for effect in effects):
        notes.append(_gain_note(effects))
    if any(METHODS[effect.method].has_copula for effect in effects):
        if result.covariates:
            notes.append(
                "NAMI's log-likelihood covers the covariates too, so compare it with no other."
            )
        notes += _approximation_notes(result)
    name = words.sentence_case(words.estimate_name(scale, effects[0].at, result.outcome.type))
    return _by_method(result, effects, f"{name}: precision of each estimate", columns, notes)


def _gain_note(effects: list[Effect]) -> str:
    compared = phrases.grouped(
        (e for e in effects if e.precision_baseline), lambda e: e.precision_baseline or ""
    )
    baselines = [
        (
            words.method_in_sentence(baseline)
            if METHODS[baseline].is_model
            else "the unadjusted estimate"
        )
        + (f" (for {phrases.method_names(of)})" if len(compared) > 1 else "")
        for baseline, of in compared.items()
    ]
    return f"Gain: the extra patients that {' or '.join(baselines)} would need to be as precise."


def _approximation_notes(result: Result) -> list[str]:
    check = result.approximation
    if check is None:
        return []
    lattice = f"a lattice of {numbers.count(check.lattice_points)} points"
    way = f"by expectation propagation, checked on {lattice}"
    if check.method == "lattice":
        way = f"on {lattice}, after expectation propagation"
    return [
        f"Rows with three or more discrete or censored values were integrated {way}. "
        f"The two differ by {numbers.fixed(abs(check.loglik_gap))} in the log-likelihood (lattice "
        f"error {numbers.fixed(check.lattice_error)}) and by {numbers.fixed(check.move, 4)} "
        "standard errors in the effect."
    ]
