"""What one arm showed: its levels' counts, its moments, or its curve."""

from dataclasses import replace

import numpy as np

from nami_cli.arrays import Floats, Mask
from nami_cli.distributions import critical_value, critical_values
from nami_cli.results.observed import AtRisk, CumulativeCurve, Observed, SurvivalCurve
from nami_cli.summaries.empirical import distribution
from nami_cli.summaries.mean_count import MeanCount
from nami_cli.summaries.risk_sets import RiskSets
from nami_cli.trial import Column

_MOST_STEPS = 200
_MOST_MARKS = 100
_MOST_TICKS = 6  # Times after 0 with a number at risk.
_ROUNDING = 1e-12


def with_counts(row: Observed, seen: Column, weights: Floats) -> Observed:
    counts = np.bincount(seen.lower.astype(int), weights, len(seen.levels)).astype(int).tolist()
    return replace(row, counts=dict(zip(seen.levels, counts, strict=True)))


def with_moments(row: Observed, values: Floats, weights: Floats, level: float) -> Observed:
    if not row.n:
        return row
    distinct, place = np.unique(values, return_inverse=True)
    heights = np.cumsum(np.bincount(place, weights)) / row.n
    first, median, third = (_quantile(distinct, heights, share) for share in (0.25, 0.5, 0.75))
    assert first is not None
    assert third is not None
    mean = float(np.average(values, weights=weights))
    row = replace(
        row,
        mean=mean,
        median=median,
        quartiles=(first, third),
        minimum=float(distinct[0]),
        maximum=float(distinct[-1]),
    )
    if row.n < 2:
        return row
    sd = float(np.sqrt(weights @ (values - mean) ** 2 / (row.n - 1)))
    reach = float(critical_values(level, np.array(row.n - 1.0))) * sd / row.n**0.5
    return replace(row, sd=sd, mean_low=mean - reach, mean_high=mean + reach)


def _quantile(values: Floats, heights: Floats, share: float = 0.5) -> float | None:
    """Return where a step function reaches `share`, or the middle of a stretch at that height.

    A stretch that is never left ends at the last value, as in R's survival package.
    """
    reached, passed = values[heights >= share - _ROUNDING], values[heights > share + _ROUNDING]
    if not len(reached):
        return None
    return float((reached[0] + (passed[0] if len(passed) else values[-1])) / 2)


def _with_events(row: Observed, event: Mask, weights: Floats) -> Observed:
    events = round(weights[event].sum())
    return replace(row, events=events, censored=row.n - events)


def with_kaplan_meier(
    row: Observed, seen: Column, weights: Floats, whole: Column, level: float
) -> Observed:
    event = np.isfinite(seen.upper)
    # An event known only to precede every time counts at the first of them.
    time = np.where(event, seen.upper, seen.lower)
    found = RiskSets(time, event, weights)
    times, events, at_risk, failed = found.times, found.events, found.at_risk, 1 - found.survival
    low, high = _log_log_band(found.survival, events, at_risk, level)
    marks, steps = times[found.any_censored], events > 0
    curve = replace(
        _curve(times[steps], failed[steps], float(times[-1])),
        censored_at=tuple(marks.tolist()) if len(marks) <= _MOST_MARKS else (),
        at_risk=_at_risk(found, whole),
    )
    return replace(
        _with_events(row, event, weights),
        median=_quantile(times, failed),
        median_low=_quantile(times, 1 - low),
        median_high=_quantile(times, 1 - high),
        median_follow_up=_median_follow_up(time, ~event, weights),
        curve=curve,
    )


def _median_follow_up(time: Floats, censored: Mask, weights: Floats) -> float | None:
    """With events and censoring swapped, the curve is that of the time under observation."""
    reverse = RiskSets(time, censored, weights)
    return _quantile(reverse.times, 1 - reverse.survival)


def _at_risk(curve: RiskSets, whole: Column) -> tuple[AtRisk, ...]:
    ticks = _ticks(whole)
    remaining = np.append(curve.at_risk, 0)[np.searchsorted(curve.times, ticks)]
    return tuple(
        AtRisk(time=tick, patients=round(patients))
        for tick, patients in zip(ticks.tolist(), remaining.tolist(), strict=True)
    )


def cumulative_curve(risk_sets: RiskSets, whole: Column) -> CumulativeCurve:
    steps = MeanCount(risk_sets).steps
    times, values = _thinned(risk_sets.times[steps > 0], np.cumsum(steps[steps > 0]))
    return CumulativeCurve(
        times=tuple(times.tolist()),
        values=tuple(values.tolist()),
        end=float(risk_sets.times[-1]),
        at_risk=_at_risk(risk_sets, whole),
    )


def with_follow_up(row: Observed, seen: Column, risk_sets: RiskSets, whole: Column) -> Observed:
    """Add the number of events, and how follow-up ended."""
    weights, ends = risk_sets.weights, risk_sets.at_end(risk_sets.times)
    row = replace(
        row,
        events=round(float(weights @ risk_sets.counts)),
        censored=round(weights[seen.is_open].sum()),
        median_follow_up=_median_follow_up(ends, seen.is_open, weights),
    )
    if not seen.causes:
        return row
    competing = RiskSets(ends, seen.competed, weights, ended=~seen.is_open)
    return replace(
        row,
        competing=round(weights[seen.competed].sum()),
        competing_incidence=cumulative_curve(competing, whole),
    )


def cause_counts(column: Column, weights: Floats) -> dict[str, int]:
    assert column.cause is not None
    counts = np.bincount(column.cause, weights, len(column.causes) + 1)[1:].tolist()
    return {f"competing: {name}": round(n) for name, n in zip(column.causes, counts, strict=True)}


def _log_log_band(
    survival: Floats, events: Floats, at_risk: Floats, level: float
) -> tuple[Floats, Floats]:
    """Pointwise limits from Greenwood's variance of log(-log S). They are NaN where S is 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        error = np.sqrt(np.cumsum(events / (at_risk * (at_risk - events)))) / -np.log(survival)
        power = np.exp(critical_value(level) * error)
        return survival**power, survival ** (1 / power)


def with_turnbull(row: Observed, seen: Column, weights: Floats) -> Observed:
    found = distribution(seen.lower, seen.upper, weights)
    curve = _curve(found.values, found.heights, seen.last_time)
    return replace(
        _with_events(row, np.isfinite(seen.upper), weights),
        median=found.quantile(0.5),
        curve=replace(curve, estimator="turnbull"),
    )


def _thinned(times: Floats, heights: Floats) -> tuple[Floats, Floats]:
    """Shorten a long curve: cut its height into equal bands, and keep the first step into each."""
    if len(times) <= _MOST_STEPS:
        return times, heights
    kept = np.diff(np.floor(heights / heights[-1] * (_MOST_STEPS - 1)), prepend=-1) > 0
    return times[kept], heights[kept]


def _curve(times: Floats, failed: Floats, end: float) -> SurvivalCurve:
    times, failed = _thinned(times, failed)
    survival = tuple(np.maximum(1 - failed, 0).tolist())
    return SurvivalCurve(
        estimator="kaplan_meier", times=tuple(times.tolist()), survival=survival, end=end
    )


def _ticks(column: Column) -> Floats:
    """Return round times from 0, which are the same for every arm."""
    last = column.last_time
    power = int(np.floor(np.log10(last / _MOST_TICKS)))
    lead = next(k for k in (1, 2, 3, 5, 10, 20) if last < (_MOST_TICKS + 1) * k * 10.0**power)
    ticks = np.array([float(f"{lead * step}e{power}") for step in range(_MOST_TICKS + 1)])
    return ticks[ticks <= last]
