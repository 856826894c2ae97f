"""The tables of treatment effects. No table holds two effect scales."""

from dataclasses import replace
from functools import partial

from nami_cli.report import numbers, words
from nami_cli.report.fit import phrases
from nami_cli.report.table import Table
from nami_cli.results.analysis import Result
from nami_cli.results.estimates import Effect, Randomisation
from nami_cli.results.wording import counted

_PAIRWISE = ("unadjusted", "augmented", "ystd", "lrcl")


def effect_tables(result: Result) -> list[Table]:
    """One table for each scale and arm; the last of a scale carries the notes on them all."""
    tables = []
    for effects in _by_scale(result.results):
        arms = phrases.grouped(effects, lambda effect: effect.arm).values()
        *others, last = (_effect_table(result, of_arm) for of_arm in arms)
        tables += [*others, replace(last, notes=_effect_notes(result, effects))]
    return tables


def _by_scale(effects: tuple[Effect, ...] | list[Effect]) -> list[list[Effect]]:
    return list(phrases.grouped(effects, lambda effect: effect.effect).values())


def _effect_table(result: Result, effects: list[Effect]) -> Table:
    first = effects[0]
    name = words.sentence_case(words.effect_name(first.effect, first.at))
    control = phrases.marked_as_control(phrases.control(result))
    short = name if first.at is None else "Difference"
    if unit := phrases.unit_of(result, first.effect):
        short += f",{unit}"
    header = ("Method", "N", short, phrases.interval_heading(result), "p-value", "Rand. p")
    rows = [
        (
            phrases.method_label(effect),
            numbers.count(effect.n),
            words.effect_value(effect.effect, effect.estimate) if effect.converged else "failed",
            words.effect_interval(effect.effect, effect.conf_low, effect.conf_high),
            numbers.p_value(effect.p_value),
            numbers.p_value(effect.p_randomisation),
        )
        for effect in effects
    ]
    columns = len(header) - all(effect.p_randomisation is None for effect in effects)
    return Table(
        title=f"{name} of {phrases.arm_name(first.arm)} against {control}",
        header=header[:columns],
        rows=tuple(row[:columns] for row in rows),
        strong=_leading(result, effects),
    )


def _leading(result: Result, effects: list[Effect]) -> tuple[int, ...]:
    leading = phrases.leading_effects(result)
    return tuple(index for index, effect in enumerate(effects) if effect in leading)


def _effect_notes(result: Result, effects: list[Effect]) -> tuple[str, ...]:
    notes = [phrases.direction(result.outcome, effects[0].effect)]
    notes += [_describe(of) for of in phrases.grouped(effects, lambda e: e.method).values()]
    notes += [_interval_note(effects), *_bootstrap_notes(effects), _randomisation_note(effects)]
    assuming = phrases.grouped(effects, lambda effect: phrases.model_behind(result, effect))
    notes += [
        f"{phrases.method_names(of)}: assuming {what}." for what, of in assuming.items() if what
    ]
    joint = [effect for effect in effects if effect.method not in _PAIRWISE]
    if joint and len(result.treatment.arms) > 1:
        notes.append(
            f"For {phrases.method_names(joint)}, N counts all arms, which share one model."
        )
    if result.censoring is not None:
        notes.append("Only NAMI models dependent censoring; the others assume it is independent.")
    return tuple(filter(None, notes))


def _describe(effects: list[Effect]) -> str:
    first = effects[0]
    variants = dict.fromkeys(effect.variant for effect in effects if effect.variant)
    description = "; ".join([words.method_description(first.method), *variants])
    note = f"{words.method_name(first.method)}: {description}."
    if first.estimand == "conditional":
        note += " Its effect is conditional on the covariates, and answers another question."
    return note


def _interval_note(effects: list[Effect]) -> str:
    kinds = phrases.by_interval(effects)
    parts = [
        words.interval_name(kind) + (f" for {phrases.method_names(of)}" if len(kinds) > 1 else "")
        for kind, of in kinds.items()
    ]
    return f"Intervals: {'; '.join(parts)}." if parts else ""


def _bootstrap_notes(effects: list[Effect]) -> list[str]:
    runs = dict.fromkeys((e.method, e.bootstrap) for e in effects)
    return [
        f"Bootstrap of {words.method_name(method)}: {counted(run.resamples, 'resample')}, "
        f"of which {numbers.count(run.failed)} failed."
        for method, run in runs
        if run
    ]


def _randomisation_note(effects: list[Effect]) -> str:
    tests = {effect: effect.randomisation for effect in effects if effect.randomisation}
    if not tests:
        return ""
    ways = phrases.grouped(tests, lambda effect: _way_of_testing(tests[effect]))
    parts = [
        way + (f" for {_whose(group, effects)}" if len(ways) > 1 else "")
        for way, group in ways.items()
    ]
    strata = " within strata" if any(test.stratified for test in tests.values()) else ""
    note = f"Rand. p: the randomisation test{strata}, {'; '.join(parts)}"
    if error := max(test.monte_carlo_error or 0 for test in tests.values()):
        note += f" (Monte Carlo error at most {numbers.significant(error, 2)})"
    return f"{note}."


def _way_of_testing(test: Randomisation) -> str:
    return {
        "enumeration": "exact by enumeration",
        "monte_carlo": f"from {numbers.count(test.assignments)} random assignments",
        "moments": "by a normal approximation with exact moments",
    }[test.method]


def _whose(some: list[Effect], effects: list[Effect]) -> str:
    """The methods of `some`, each with its arms unless it has all of them."""
    arms = len({effect.arm for effect in effects})
    return words.listed(
        [
            words.method_name(method)
            + (f" in {phrases.arm_names(e.arm for e in own)}" if len(own) < arms else "")
            for method, own in phrases.grouped(some, lambda effect: effect.method).items()
        ]
    )


def _labelled(
    result: Result, effects: list[Effect]
) -> tuple[tuple[str, ...], list[tuple[str, ...]]]:
    """The headings and cells that say whose row it is: the method, and the arm if several."""
    columns = 1 if len(result.treatment.arms) == 1 else 2
    cells = [(phrases.method_label(effect), effect.arm)[:columns] for effect in effects]
    return ("Method", "Arm")[:columns], cells


def equivalence_tables(result: Result) -> list[Table]:
    margins = result.equivalence
    judged = [effect for effect in result.results if effect.equivalent is not None]
    if margins is None or not judged:
        return []
    question = phrases.margin_question(margins)
    two_sided = question == "equivalence"
    shown = "equivalent" if two_sided else "non-inferior"
    tests = "two one-sided tests" if two_sided else "a one-sided test"
    level = result.inference.level
    notes = [
        f"{words.sentence_case(question)} is shown when the {numbers.level(level)} interval lies "
        f"{phrases.margin_rule(margins)}, which is {tests} at {numbers.level((1 - level) / 2)}."
    ]
    if two_sided and level != 0.9:
        notes.append("For the customary 5% on each side, set level: 0.90.")
    if others := [e for e in result.results if e.converged and e.equivalent is None]:
        notes.append(
            f"No verdict for {phrases.method_names(others)}: the margins are those of the marginal "
            f"{words.effect_name(margins.effect, margins.at)}."
        )
    header, labels = _labelled(result, judged)
    rows = tuple(
        (
            *label,
            words.effect_interval(effect.effect, effect.conf_low, effect.conf_high),
            shown if effect.equivalent else "not shown",
        )
        for label, effect in zip(labels, judged, strict=True)
    )
    return [
        Table(
            title=f"{words.sentence_case(question)}: {phrases.margin_scale(result, margins)}, "
            f"{phrases.margin_rule(margins)}",
            header=(*header, phrases.interval_heading(result), "Verdict"),
            rows=rows,
            labels=len(header),
            notes=tuple(notes),
            strong=_leading(result, judged),
        )
    ]


def multiplicity_tables(result: Result) -> list[Table]:
    tables = []
    for effects in _by_scale([e for e in result.results if e.p_adjusted is not None]):
        header, labels = _labelled(result, effects)
        name = words.effect_name(effects[0].effect, effects[0].at)
        rows = tuple(
            (
                *label,
                words.effect_value(e.effect, e.estimate),
                words.effect_interval(e.effect, e.simultaneous_low, e.simultaneous_high),
                numbers.p_value(e.p_adjusted),
            )
            for label, e in zip(labels, effects, strict=True)
        )
        table = Table(
            title=f"Allowing for several arms: {name} against {phrases.control(result)}",
            header=(
                *header,
                "Estimate",
                f"Simultaneous {phrases.interval_heading(result)}",
                "Adjusted p",
            ),
            rows=rows,
            labels=len(header),
            notes=("Dunnett-type: each method's intervals cover the effects of all arms at once.",),
            strong=_leading(result, effects),
        )
        tables.append(table)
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


def precision_tables(result: Result) -> list[Table]:
    """The estimates on their own scale, where standard errors can be compared."""
    tables = []
    for effects in _by_scale([effect for effect in result.results if effect.converged]):
        header, labels = _labelled(result, effects)
        scale = effects[0].effect
        shown = numbers.fixed if words.is_ratio(scale) else partial(words.effect_value, scale)
        columns = {
            "Estimate": [shown(effect.estimate) for effect in effects],
            "Std. error": [shown(effect.std_error) for effect in effects],
            "Gain": [numbers.percent(effect.precision_gain) for effect in effects],
            "Log-likelihood": [numbers.fixed(effect.loglik, 2) for effect in effects],
        }
        columns = {name: cells for name, cells in columns.items() if set(cells) != {numbers.ABSENT}}
        notes = []
        if "Gain" in columns:
            notes.append(_gain_note(effects))
        if any(effect.method == "nami" for effect in effects):
            if result.covariates:
                notes.append(
                    "NAMI's log-likelihood covers the covariates too, so compare it with no other."
                )
            notes += _approximation_notes(result)
        name = words.sentence_case(words.estimate_name(scale, effects[0].at))
        table = Table(
            title=f"{name}: precision of each estimate",
            header=(*header, *columns),
            rows=tuple(
                (*label, *cells) for label, *cells in zip(labels, *columns.values(), strict=True)
            ),
            labels=len(header),
            notes=tuple(notes),
            strong=_leading(result, effects),
        )
        tables.append(table)
    return tables


def _gain_note(effects: list[Effect]) -> str:
    compared = phrases.grouped(
        (e for e in effects if e.precision_baseline), lambda e: e.precision_baseline or ""
    )
    baselines = [
        ("MI" if baseline == "mi" else "the unadjusted estimate")
        + f" (for {phrases.method_names(of)})" * (len(compared) > 1)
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
