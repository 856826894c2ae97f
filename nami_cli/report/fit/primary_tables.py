"""The primary analysis, and the effect at each visit, with the arms as columns."""

from collections.abc import Iterator, Sequence

from nami_cli.report import numbers, words
from nami_cli.report.fit import comparisons, effect_notes, mixed_models, phrases
from nami_cli.report.fit.derived_tables import derived_cell, derived_values, quantity_name
from nami_cli.report.fit.displays.moments import mean_decimals
from nami_cli.report.fit.observed_tables import by_arm
from nami_cli.report.fit.plan_decision import plan_sentences
from nami_cli.report.table import Row, Table
from nami_cli.results.analysis import Result
from nami_cli.results.effects import EFFECTS, SUMMARIES, difference_of
from nami_cli.results.estimates import DerivedEffect, Effect


def primary_table(result: Result) -> Table:
    effects = phrases.primary_effects(result)
    sizes = (numbers.with_outcome(*comparisons.patients(result, effect)) for effect in effects)
    rows = [
        ("N compared (with outcome)", "", *sizes),
        *_arm_rows(result, effects[0]),
        *_effect_rows(result, effects),
    ]
    for kind in phrases.by_variance(effects[0]).keys() - {phrases.primary_variance(result)}:
        others = [phrases.by_variance(effect).get(kind, effect) for effect in effects]
        rows += [(f"{label}, {kind}", *cells) for label, *cells in _effect_rows(result, others)[1:]]
    if result.equivalence and any(effect.equivalent is not None for effect in effects):
        question = words.sentence_case(phrases.margin_question(result.equivalence))
        rows.append((question, "", *(phrases.verdict(result, effect) for effect in effects)))
    if natural := natural_differences(result):
        values = [derived_values(each) for each in natural]
        name = quantity_name(natural[0]) + _unit(result, natural[0])
        rows.append((name, "", *(estimate for estimate, _, _ in values)))
        heading = phrases.interval_heading(result)
        rows.append((heading, "", *(numbers.interval(*limits) for _, *limits in values)))
    mean = phrases.at_effect_visit(result) if result.outcome.averaged_visits else ""
    title = f"{phrases.method_label(effects[0])}{mean}, {comparisons.against(result)}"
    notes = [*primary_cautions(result), effect_notes.adjustment(result, effects[0])]
    notes += [*effect_notes.how_estimated(result, effects), plan_sentences(result)]
    return by_arm(result, title, rows, notes)


def primary_cautions(result: Result) -> list[str]:
    """The notes without which the table can be misread."""
    effects = phrases.primary_effects(result)
    return [
        phrases.direction(result.outcome, effects[0].effect),
        *filter(None, [phrases.design_doubt(result)]),
        *effect_notes.incomplete_case_notes(result, effects),
        *effect_notes.not_estimable(effects),
        *effect_notes.variances(result, effects),
        *effect_notes.margins(result),
    ]


def natural_differences(result: Result) -> list[DerivedEffect]:
    """The primary method's difference in means or risks, if its effect is on another scale."""
    effect = phrases.primary_effects(result)[0]
    summary = None if phrases.takes_logs(result) else _natural_summary(result)
    quantity = summary and difference_of(summary).key
    found = [] if quantity == effect.effect else _derived(result, effect, quantity)
    return found if len(found) == len(result.treatment.arms) else []


def _natural_summary(result: Result) -> str | None:
    """Return the arms' summary that needs no time, such as a mean or a risk, if there is one."""
    if phrases.takes_logs(result):
        return "geometric_mean"
    return next((name for name in result.outcome.kind.summaries if not SUMMARIES[name].timed), None)


def _derived(result: Result, effect: Effect, quantity: str | None) -> list[DerivedEffect]:
    wanted = (effect.method, effect.visit, quantity, effect.at)
    return [d for d in result.derived if (d.method, d.visit, d.quantity, d.time) == wanted]


def _unit(result: Result, derived: DerivedEffect) -> str:
    unit = phrases.unit_of(result, derived.quantity)
    return unit and f",{unit}"


def _arm_rows(result: Result, effect: Effect) -> Iterator[Row]:
    """Yield the row of each arm's own estimate, such as its adjusted mean, if there is one."""
    quantity = _natural_summary(result) or result.outcome.kind.summary_of(EFFECTS[effect.effect])
    found = _derived(result, effect, quantity)
    if tuple(each.arm for each in found) != phrases.all_arms(result):
        return
    how = "Adjusted" if phrases.is_adjusted(result, effect) else "Estimated"
    if quantity == "geometric_mean":  # Its interval is far from symmetric.
        ends = [end for each in found for end in (each.conf_low, each.conf_high)]
        cells = (derived_cell(each, like=ends) for each in found)
        yield (f"{how} geometric mean ({phrases.interval_heading(result)})", *cells)
        return
    decimals = 3
    if quantity == "mean":
        decimals = mean_decimals(result)
    elif quantity and SUMMARIES[quantity].in_data_units:
        decimals = numbers.decimals_for(effect.at or max(each.estimate or 0 for each in found), 4)
    cells = (
        numbers.ABSENT
        if each.estimate is None
        else f"{numbers.fixed(each.estimate, decimals)} ({numbers.fixed(each.std_error, decimals)})"
        for each in found
    )
    yield (f"{how} {quantity_name(found[0]).lower()} (SE)", *cells)


def _effect_rows(result: Result, effects: Sequence[Effect], absent: str = "failed") -> list[Row]:
    labels = (
        phrases.effect_heading(result, effects[0]),
        phrases.interval_heading(result),
        "p-value",
    )
    columns = (phrases.estimate_cells(result, effect, absent) for effect in effects)
    return list(zip(labels, ("",) * len(labels), *columns, strict=True))


def effects_over_visits(result: Result, rows: Sequence[Effect]) -> list[Effect]:
    """Return the effects at each visit of the primary method, or else the first that has any."""
    methods = phrases.grouped(rows, lambda effect: effect.method)
    return methods.get(result.primary) or next(iter(methods.values()), [])


def visit_effect_tables(result: Result) -> list[Table]:
    effects = effects_over_visits(result, result.visits)
    if not effects:
        return []
    rows: list[Row] = []
    for visit, at_visit in phrases.grouped(effects, lambda effect: effect.visit).items():
        rows += [(visit_heading(result, visit),), *_arm_rows(result, at_visit[0])]
        rows += _effect_rows(result, at_visit, "no estimate")
    title = f"{phrases.method_label(effects[0])} at each visit, {comparisons.against(result)}"
    notes = mixed_models.arm_by_visit_notes(result, effects[0].method)
    return [by_arm(result, title, rows, notes + visit_notes(result, effects))]


def visit_heading(result: Result, visit: str | None) -> str:
    averaged = result.outcome.averaged_visits
    mark = " (in the primary mean)" if averaged else " (primary)"
    is_primary = visit in (averaged or [result.outcome.primary_visit])
    return phrases.visit_label(visit) + mark * is_primary


def visit_notes(result: Result, effects: Sequence[Effect]) -> list[str]:
    notes = ["The intervals and p-values do not allow for there being several visits."]
    if effects[0].anchored:
        notes.append(f"They use the {phrases.primary_variance(result)} variance.")
    if effects[0].method != result.primary:
        primary = words.method_in_sentence(result.primary)
        notes.append(f"This is not the primary method: {primary} does not join the visits.")
    return notes + effect_notes.failure_notes(effects, lambda e: phrases.visit_name(e.visit or ""))
