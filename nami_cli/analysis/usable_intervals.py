"""The guard on every row of effects: an interval that says nothing goes into no verdict."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from nami_cli.errors import EstimationError
from nami_cli.inference.index import SeparatedTest
from nami_cli.results.common import Notice
from nami_cli.results.dropout import DropoutEffect, GridEffect
from nami_cli.results.effects import EFFECTS
from nami_cli.results.estimates import Effect
from nami_cli.results.subgroups import SubgroupEffect
from nami_cli.results.wording import counted, quoted
from nami_cli.spec.methods import METHODS
from nami_cli.summaries.effect_tests import EffectTest, WaldTest

_NO_WIDTH = 1e-10  # Of the estimate, or of 1 for an effect without a unit.
_MOST_NAMED = 4


def guarded(row: Effect, test: EffectTest, level: float) -> Effect:
    """Take from the row an interval with no width or no limit, and say why. Its p-value stays.

    Raises `EstimationError` where that p-value rests on the same standard error of 0.
    """
    effect = EFFECTS[row.effect]
    if isinstance(test, SeparatedTest):  # A variance of 0 would take all the weight in any pooling.
        return replace(row, std_error=None, df=None)
    if row.conf_low is not None and row.conf_high is not None:
        size = sum(map(abs, row.weights.values())) / 2 if row.weights else 1.0
        unit = abs(row.estimate or 0) if effect.scale == "outcome's units" else size
        if row.conf_high - row.conf_low <= _NO_WIDTH * unit:
            if isinstance(test, WaldTest) and test.at_null is None:
                raise EstimationError(
                    f"the effect of {quoted(row.name)} has no standard error: it does not vary "
                    "between patients, as when all their outcomes are the same"
                )
            return _without_interval(row, "so many values are tied that the interval has no width")
    if row.extended[1:] == effect.bounds and not any(map(math.isfinite, test.limits(level))):
        why = "the data set it no limit on either side"
        return _without_interval(row, test.why_not_estimable or why)
    return replace(row, not_estimable=test.why_not_estimable) if test.why_not_estimable else row


def _without_interval(row: Effect, why: str) -> Effect:
    return replace(
        row, not_estimable=why, std_error=None, conf_low=None, conf_high=None, equivalent=None
    )


def interval_warnings(
    main: Sequence[Effect], further: Sequence[Effect], level: float
) -> Iterator[Notice]:
    """Name the rows that are not estimable, and the `main` ones whose test and interval differ."""
    places: dict[tuple[str, str], list[str]] = {}
    for row in (*main, *further):
        if row.not_estimable:
            places.setdefault((row.method, row.not_estimable), []).append(_place(row))
    for (method, why), found in places.items():
        first, *others = named = list(dict.fromkeys(found))
        where = (
            "; ".join(named) if len(named) <= _MOST_NAMED else f"{first}, and {len(others)} more"
        )
        yield Notice(
            "not_estimable",
            f"By {METHODS[method].words.in_sentence}, an effect or its interval is not estimable "
            f"(NE), since {why}: {where}. Its p-value stands.",
            "`effect: probabilistic_index` describes tied values." if "tied" in why else "",
        )
    if differing := [row for row in main if row.contradicts_its_test(level)]:
        row, rest = differing[0], len(differing) - 1
        assert row.p_value is not None
        finds, holds = (
            ("finds", "holds") if row.p_value < 1 - level else ("does not find", "excludes")
        )
        more = f" They also differ in {counted(rest, 'other row')}." if rest else ""
        yield Notice(
            "interval_contradicts_test",
            f"For {_place(row)}, {METHODS[row.method].words.in_sentence} {finds} a difference "
            f"(p = {row.p_value:.2g}), while the interval {holds} the value of no effect.{more} "
            "They are found in different ways, so read the difference from the p-value alone.",
        )


def _place(row: Effect) -> str:
    place = quoted(row.name) + (f" at visit {quoted(row.visit)}" if row.visit else "")
    if isinstance(row, SubgroupEffect):
        return f"{place} where {quoted(row.variable)} is {quoted(row.level)}"
    is_sensitivity = isinstance(row, DropoutEffect | GridEffect)
    return f"{place} in a sensitivity analysis" if is_sensitivity else place
