"""Which estimates of a batch are pooled: one meta-analysis for each marginal method."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from nami_cli.errors import NamiError
from nami_cli.inference.pooling import pool
from nami_cli.results.batch import ItemEffect, ItemResult, MetaAnalysis
from nami_cli.results.common import Notice
from nami_cli.spec.methods import METHODS
from nami_cli.studies.batch.independence import check_independent
from nami_cli.studies.batch.items import Item

_LEVEL = 0.95  # For items whose own levels differ.


def pool_batch(
    items: Sequence[Item], results: Sequence[ItemResult]
) -> tuple[tuple[MetaAnalysis, ...], tuple[Notice, ...]]:
    """The meta-analyses and their warnings. `NamiError` says why the items cannot be pooled."""
    analysed = [result for result in results if result.results]
    methods = dict.fromkeys(
        effect.method
        for result in analysed
        for effect in result.results
        if effect.estimand == "marginal"
    )
    shared = [m for m in methods if all(_estimate(result, m) for result in analysed)]
    for method in shared:
        _refuse_mixed_scales(analysed, method)
    names = {result.name for result in analysed}
    warnings = check_independent([item for item in items if item.name in names])
    levels = {result.level or _LEVEL for result in analysed}
    level = levels.pop() if len(levels) == 1 else _LEVEL
    primaries = {result.primary for result in analysed}
    ordered = sorted(
        shared, key=lambda method: (method not in primaries, not METHODS[method].has_copula)
    )
    pooled = tuple(meta for method in ordered if (meta := _pool(results, method, level)))
    if not pooled:
        raise NamiError(
            "no two items have a marginal estimate by a method that every item runs",
            "give two or more trials, with a marginal method such as nami or augmented in common",
        )
    unpooled = [method for method in methods if method not in {meta.method for meta in pooled}]
    return pooled, (
        *warnings,
        *_mixed_visits(analysed),
        *_with_looks(analysed),
        *_pooling_warnings(pooled, unpooled),
    )


def _estimate(result: ItemResult, method: str) -> ItemEffect | None:
    """MI estimates the same effect as NAMI, so it stands in where a spec does not run NAMI."""
    marginal = {e.method: e for e in result.results if e.estimand == "marginal"}
    return marginal.get(method) or marginal.get(METHODS[method].pooled_with or "")


def _refuse_mixed_scales(results: Sequence[ItemResult], method: str) -> None:
    scales = {
        e.effect + ("" if e.at is None else f" at {e.at:.10g}"): result.name
        for result in results
        if (e := _estimate(result, method))
    }
    if len(scales) > 1:
        found = ", ".join(f"`{name}` estimates {scale}" for scale, name in scales.items())
        raise NamiError(
            f"the effects are on different scales: {found}",
            "pool only trials with the same `effect`, or the same type of outcome, basis and link",
        )


def _mixed_visits(results: Sequence[ItemResult]) -> Iterator[Notice]:
    """Two trials may have different names for one time, so this only warns."""
    visits = {result.results[0].visit: result.name for result in results}
    if len(visits.keys() - {None}) > 1:
        found = ", ".join(f"`{name}` at `{visit}`" for visit, name in visits.items() if visit)
        yield Notice(
            "mixed_visits", f"The primary visits differ: {found}.", "Check that they match."
        )


def _with_looks(results: Sequence[ItemResult]) -> Iterator[Notice]:
    if names := [item.name for item in results if any(row.decision for row in item.results)]:
        yield Notice(
            "looks_pooled",
            f"These have interim looks, and are pooled by their nominal estimates: "
            f"{', '.join(names)}. A trial that stopped early tends to overstate its effect.",
        )


def _pool(results: Sequence[ItemResult], method: str, level: float) -> MetaAnalysis | None:
    trials = {
        result.name: effect
        for result in results
        if (effect := _estimate(result, method)) and effect.converged and effect.std_error
    }
    left_out = tuple(result.name for result in results if result.name not in trials)
    if len(trials) < 2:
        return None
    types = {result.outcome_type for result in results if result.name in trials}
    meta = pool(method, list(trials.items()), level, left_out)
    return replace(meta, outcome_type=types.pop() if len(types) == 1 else None)


def _pooling_warnings(pooled: Sequence[MetaAnalysis], unpooled: Sequence[str]) -> Iterator[Notice]:
    if left_out := dict.fromkeys(name for meta in pooled for name in meta.left_out):
        yield Notice(
            "items_left_out",
            "Analyses without a finite estimate are left out of the pooling, which can bias it: "
            f"{', '.join(left_out)}.",
        )
    if unpooled:
        yield Notice(
            "methods_not_pooled",
            f"Some items have no estimate by these methods, which are not pooled: "
            f"{', '.join(unpooled)}.",
        )
    if any(m.random.conf_high - m.random.conf_low < _width(m) for m in pooled):
        yield Notice(
            "narrow_random_effects",
            "The trials agree more closely than chance predicts, which makes a Hartung-Knapp "
            "interval narrower than the fixed-effect one.",
            "Report the wider.",
        )


def _width(meta: MetaAnalysis) -> float:
    return meta.fixed.conf_high - meta.fixed.conf_low
