"""The panels of the forest plots: of the methods, and of the subgroups."""

from collections.abc import Sequence
from dataclasses import replace

from nami_cli.report import words
from nami_cli.report.figures.forest import ForestPanel, ForestRow
from nami_cli.report.fit import comparisons, phrases, subgroup_tables
from nami_cli.results.analysis import Result
from nami_cli.results.effects import EFFECTS
from nami_cli.results.estimates import Effect
from nami_cli.results.subgroups import SubgroupCount


def forest_panels(result: Result) -> list[ForestPanel]:
    """Return a panel for each estimand, so that a margin is drawn only where it applies."""
    groups = phrases.grouped(result.results, lambda effect: (effect.estimand, effect.effect))
    marginal_first = sorted(groups.values(), key=lambda group: group[0].estimand != "marginal")
    return [_methods_panel(result, effects) for effects in marginal_first]


def _methods_panel(result: Result, effects: list[Effect]) -> ForestPanel:
    first, rows = effects[0], []
    several = comparisons.are_several(result)
    for of_arm in comparisons.grouped(effects).values():
        rows += [ForestRow(label=comparisons.name(of_arm[0]))] if several else []
        rows += [
            _row(result, effect, words.method_name(effect.method), phrases.all_arms(result))
            for effect in of_arm
        ]
    name = phrases.effect_name(result, first)
    title = f"{first.estimand.capitalize()} {name} {comparisons.in_title(result, first)}"
    return _panel(result, first, title, rows)


def subgroup_panel(result: Result, overall: Effect, arms: Sequence[str]) -> ForestPanel:
    """The subgroups of the arm whose effect in all patients is `overall`."""
    everyone = {
        row.arm: SubgroupCount(patients=row.patients, n=row.n, events=row.events)
        for row in phrases.observed_at(result)
    }
    counts = _counts(everyone[overall.name], everyone[result.treatment.control])
    rows = [replace(_row(result, overall, "All patients", arms), counts=counts)]
    for variable in subgroup_tables.variables_of(result, overall.name):
        rows.append(ForestRow(label=variable.name, remark=subgroup_tables.interaction(variable)))
        rows += [
            replace(
                _row(result, row, row.level, arms, subgroup_tables.NO_ESTIMATE),
                counts=_counts(row.in_arm, row.in_control),
                mark="plain",
            )
            for row in variable.rows
        ]
    panel = _panel(result, overall, subgroup_tables.subgroup_title(result, overall), rows)
    return replace(panel, counts_heading=f"Arm v control, {subgroup_tables.count_heading(result)}")


def _counts(in_arm: SubgroupCount, in_control: SubgroupCount) -> str:
    return " v ".join(map(subgroup_tables.count_cell, (in_arm, in_control)))


def margins_of(result: Result, effect: Effect) -> tuple[float, ...]:
    """Return the equivalence or non-inferiority margins that apply to this effect."""
    margins = result.equivalence
    if margins is None or not margins.apply_to(effect):
        return ()
    return tuple(end for end in (margins.lower, margins.upper) if end is not None)


def _panel(result: Result, effect: Effect, title: str, rows: list[ForestRow]) -> ForestPanel:
    return ForestPanel(
        title=title,
        heading=f"Estimate ({phrases.interval_heading(result)})",
        axis_label=phrases.effect_heading(result, effect),
        ratio=words.is_ratio(effect.effect),
        null=EFFECTS[effect.effect].null,
        rows=tuple(rows),
        margins=margins_of(result, effect),
    )


def _row(
    result: Result, effect: Effect, label: str, arms: Sequence[str], absent: str = "failed"
) -> ForestRow:
    leads = effect.method == result.primary
    return ForestRow(
        label=label,
        estimate=effect.estimate,
        low=effect.conf_low,
        high=effect.conf_high,
        text=phrases.with_interval(result, effect, absent),
        mark="strong" if leads else "hollow" if effect.estimand == "conditional" else "plain",
        arm=arms.index(effect.arm),
    )
