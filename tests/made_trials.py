"""Small simulated trials as data frames, and a short way to analyse them."""

import numpy as np
import pandas as pd
from scipy.special import log_ndtr, logit, ndtr

from nami_cli import analyse

OUTCOMES = {
    "continuous": {"type": "continuous", "column": "y"},
    "binary": {"type": "binary", "column": "cured", "event": 1},
    "ordinal": {"type": "ordinal", "column": "grade"},
    "survival": {"type": "survival", "column": "time", "event": "died"},
}
COUNT = {"type": "count", "column": "flares", "exposure": "days", "per": 365}
EVENT, OTHER = ({"column": "status", "value": value} for value in (1, 2))
WITHOUT_MARGIN = {
    "count": COUNT,
    "competing_risks": {"type": "survival", "column": "time", "event": EVENT, "competing": OTHER},
    "recurrent": {"type": "recurrent", "column": "when", "event": "flare", "competing": "dead"},
    "hierarchy": {
        "type": "hierarchy",
        "components": [
            {"type": "survival", "column": "time", "event": "died", "better": "lower", "at": 0.3},
            {"type": "count", "column": "flares", "better": "higher", "threshold": 2},
            {"type": "continuous", "column": "y", "better": "higher", "threshold": 0.5},
        ],
    },
}


def made_trial(seed=0, patients=120, arms=2, effect=0.5, rho=0.6):
    """Every kind of outcome from one latent score, with covariates `age`, `sex` and `stage`."""
    rng = np.random.default_rng(seed)
    arm = rng.permutation(patients) % arms
    age, other, noise, *own = rng.normal(size=(5, patients))
    score = rho * age + np.sqrt(1 - rho**2) * (0.4 * other + np.sqrt(0.84) * noise)
    shift = effect * (arm > 0)
    odds = logit(ndtr(score)) + shift
    event, censoring = -log_ndtr(-score) * np.exp(-shift), rng.exponential(2, patients)
    days = rng.integers(100, 500, patients)
    return pd.DataFrame(
        {
            "arm": np.array(list("abcdef"))[arm],
            "y": score + shift,
            "cured": (odds > 0.3).astype(int),
            "grade": np.digitize(odds, [-1, 0.2, 1.3]),
            "time": np.minimum(event, censoring),
            "died": (event <= censoring).astype(int),
            "age": 50 * np.exp(age / 5),
            "sex": (other + own[0] > 0).astype(int),
            "stage": np.digitize(other + own[1], [-0.8, 0.6]),
            "days": days,
            "flares": rng.poisson(days / 300 * np.exp(0.7 * score + shift)),
            "status": np.where(event <= censoring, 1, 2 * (days % 2)),
        }
    )


def with_event_rows(frame):
    """A row for each of a patient's flares, and one for the end, with `id` to tell whose."""
    frame = frame.assign(id=frame.get("id", np.arange(len(frame)))).reset_index(drop=True)
    rows = frame.loc[frame.index.repeat(frame.flares + 1)]
    number = rows.groupby(level=0).cumcount()
    share = np.where(number, (rows.age + 0.618 * number) % 1, 1)
    dead = (number == 0) & (rows.status == 2)
    return rows.assign(when=share * rows.days / 300, flare=1 * (number > 0), dead=1 * dead)


def with_starts(rows, gap=0.1):
    """After each event, a patient is out of risk for `gap`, or half the time to their next row."""
    rows = rows.reset_index(drop=True).sort_values(["id", "when"])
    before = rows.groupby("id").when.shift()
    return rows.assign(start=np.minimum(before + gap, (before + rows.when) / 2).fillna(0))


def rows_for(spec, frame):
    """The frame in the shape that the spec's outcome needs."""
    needs_rows = spec["outcome"]["type"] == "recurrent" and "when" not in frame
    rows = with_event_rows(frame) if needs_rows else frame
    return with_starts(rows) if needs_rows and "start" in spec["outcome"] else rows


def spec_for(outcome, covariates=("age",), *, control="a", treatment=None, **keys):
    """`outcome` is a type, or a type and the keys to add to it."""
    kind, own = (outcome, {}) if isinstance(outcome, str) else outcome
    return {
        "treatment": {"column": "arm", "control": control, **(treatment or {})},
        "outcome": (OUTCOMES | WITHOUT_MARGIN)[kind] | own,
        **({"id": "id"} if kind == "recurrent" else {}),
        "covariates": list(covariates),
        **keys,
    }


def analysed(frame, outcome, covariates=("age",), **keys):
    spec = spec_for(outcome, covariates, **keys)
    return analyse(spec, rows_for(spec, frame))


def row(result, method, arm="b"):
    return next(each for each in result.results if (each.method, each.arm) == (method, arm))


def numbers(result, fields=("estimate", "std_error", "conf_low", "conf_high", "p_value")):
    return np.array([[getattr(each, name) for name in fields] for each in result.results], float)


def warned(result):
    return {notice.code for notice in result.warnings}
