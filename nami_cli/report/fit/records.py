"""The results table as unrounded records, one for each method and arm."""

import math

from nami_cli.report import numbers, words
from nami_cli.report.formats.records import Record
from nami_cli.results.analysis import Result
from nami_cli.results.estimates import Effect
from nami_cli.results.serialise import to_plain

# The JSON's names, with nested fields joined by an underscore. New columns go at the end.
EFFECT_COLUMNS: dict[str, type] = {
    **dict.fromkeys(("method", "arm", "control", "effect", "estimand"), str),
    "n": int,
    **dict.fromkeys(("estimate", "std_error", "conf_low", "conf_high"), float),
    **dict.fromkeys(("p_value", "p_randomisation"), float),
    "equivalent": bool,
    **dict.fromkeys(("loglik", "r_squared"), float),
    "converged": bool,
    **dict.fromkeys(("conf_level", "ratio", "ratio_low", "ratio_high"), float),
    **dict.fromkeys(("interval", "variant"), str),
    **dict.fromkeys(
        ("precision_gain", "p_adjusted", "simultaneous_low", "simultaneous_high"), float
    ),
    "randomisation_method": str,
    "randomisation_assignments": int,
    "randomisation_monte_carlo_error": float,
    "randomisation_stratified": bool,
    **dict.fromkeys(("bootstrap_resamples", "bootstrap_failed"), int),
    "error": str,
    **dict.fromkeys(("at", "df"), float),
    "precision_baseline": str,
    "primary": bool,
    "visit": str,
}


def effect_records(result: Result) -> list[Record]:
    return [_effect_record(result, effect) for effect in result.results]


def _effect_record(result: Result, effect: Effect) -> Record:
    values = {**to_plain(effect), "conf_level": result.inference.level}
    values["primary"] = effect.method == result.primary
    for part in ("randomisation", "bootstrap"):
        values |= {f"{part}_{name}": value for name, value in (values[part] or {}).items()}
    if words.is_ratio(effect.effect):
        for name, log in {
            "ratio": "estimate",
            "ratio_low": "conf_low",
            "ratio_high": "conf_high",
        }.items():
            finite = values[log] is not None and values[log] < numbers.LARGEST_LOG
            values[name] = math.exp(values[log]) if finite else None
    return {name: values.get(name) for name in EFFECT_COLUMNS}
