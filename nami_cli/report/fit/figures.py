"""The figures of a fit: the forest plot, and the covariates by strength."""

from matplotlib.figure import Figure

from nami_cli.report import numbers, words
from nami_cli.report.figures.forest import ForestPanel, ForestRow
from nami_cli.report.figures.style import INK, PALETTE, WIDTH, styled
from nami_cli.report.fit import phrases
from nami_cli.report.text import one_line
from nami_cli.results.analysis import Result
from nami_cli.results.effects import EFFECTS
from nami_cli.results.estimates import Effect

_MOST_BARS = 20
_LONGEST_NAME = 40


def forest_panels(result: Result) -> list[ForestPanel]:
    """A panel for each estimand, so that a margin is drawn only where it gives a verdict."""
    groups = phrases.grouped(result.results, lambda effect: (effect.estimand, effect.effect))
    marginal_first = sorted(groups.values(), key=lambda group: group[0].estimand != "marginal")
    return [_panel(result, effects) for effects in marginal_first]


def _panel(result: Result, effects: list[Effect]) -> ForestPanel:
    first, margins = effects[0], result.equivalence
    name = words.effect_name(first.effect, first.at)
    rows = []
    several = len(result.treatment.arms) > 1
    for arm, of_arm in phrases.grouped(effects, lambda effect: effect.arm).items():
        rows += [ForestRow(label=phrases.arm_name(arm))] if several else []
        rows += [_row(result, effect) for effect in of_arm]
    ends: tuple[float | None, ...] = ()
    if margins and (first.estimand, first.effect) == ("marginal", margins.effect):
        ends = (margins.lower, margins.upper)
    of = "" if several else f" of {phrases.arm_name(first.arm)}"
    return ForestPanel(
        title=f"{first.estimand.capitalize()} {name}{of} against {phrases.control(result)}",
        heading=f"Estimate ({phrases.interval_heading(result)})",
        axis_label=words.sentence_case(name),
        ratio=words.is_ratio(first.effect),
        null=EFFECTS[first.effect].null,
        rows=tuple(rows),
        margins=tuple(end for end in ends if end is not None),
    )


def _row(result: Result, effect: Effect) -> ForestRow:
    leads = effect in phrases.leading_effects(result)
    text = words.with_interval(effect.effect, effect.estimate, effect.conf_low, effect.conf_high)
    return ForestRow(
        label=words.method_name(effect.method),
        estimate=effect.estimate,
        low=effect.conf_low,
        high=effect.conf_high,
        text=text if effect.converged else "failed",
        mark="strong" if leads else "hollow" if effect.estimand == "conditional" else "plain",
    )


@styled()
def strength_plot(result: Result) -> Figure | None:
    """None unless there are several strengths to compare."""
    ranked = [c for c in phrases.by_strength(result) if c.strength is not None]
    if len(ranked) < 2:
        return None
    shown = ranked[:_MOST_BARS]
    strengths = [covariate.strength or 0 for covariate in shown]
    figure = Figure(figsize=(WIDTH, 0.85 + 0.25 * len(shown)), layout="constrained")
    axes = figure.subplots()
    bars = axes.barh(range(len(shown)), strengths, height=0.6, color=PALETTE[0])
    axes.bar_label(bars, [numbers.fixed(strength) for strength in strengths], padding=3, size=8)
    names = [one_line(covariate.label or covariate.name) for covariate in shown]
    short = [n if len(n) <= _LONGEST_NAME else f"{n[: _LONGEST_NAME - 1]}…" for n in names]
    axes.set_yticks(range(len(shown)), short, color=INK)
    axes.tick_params(axis="y", length=0)
    axes.set_ylim(len(shown) - 0.4, -0.6)
    axes.margins(x=0.1)
    part = f" (the strongest {len(shown)} of {len(ranked)})" if len(shown) < len(ranked) else ""
    axes.set_title(f"Prognostic strength of each covariate{part}")
    axes.set_xlabel("Strength, given the other covariates")
    return figure
