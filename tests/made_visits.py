"""Small trials with repeated visits, in wide and long form."""

import numpy as np
import pandas as pd

from nami_cli import analyse

VISITS = ["v1", "v2", "v3"]
LINEAR = {"column": "base", "basis": "linear"}
PLAIN = {"column": "base", "type": "continuous"}


def wide_trial(seed=0, patients=120, arms=2, kind="continuous", leaving=0.2, gaps=0.0):
    """Patients with a high value are the likelier to leave."""
    rng = np.random.default_rng(seed)
    arm = np.arange(patients) % arms
    steps = np.arange(len(VISITS) + 1)
    latent = rng.multivariate_normal(
        0 * steps, 0.3 + 0.7 * 0.6 ** abs(steps - steps[:, None]), patients
    )
    values = latent[:, 1:] + 0.2 * steps[1:] * (arm > 0)[:, None]
    stays = rng.random(values.shape) > 2 * leaving / (1 + np.exp(-values))
    seen = np.cumprod(np.c_[np.ones(patients), stays[:, :-1]], axis=1) > 0
    seen[:, :-1] &= rng.random((patients, len(VISITS) - 1)) >= gaps
    cuts = {"binary": [0.2], "ordinal": [-0.7, 0.1, 0.9]}
    values = np.digitize(values, cuts[kind]) if kind in cuts else 10 + values * steps[1:]
    frame = pd.DataFrame(np.where(seen, values, np.nan), columns=VISITS)
    site = rng.choice(["north", "south", "west"], patients)
    return frame.assign(
        who=range(patients), arm=np.array(list("abc"))[arm], base=latent[:, 0], site=site
    )


def as_long(wide, *, blank_rows=False):
    kept = [name for name in wide if name not in VISITS]
    long = wide.melt(kept, VISITS, "visit", "y")
    return (long if blank_rows else long.dropna(subset="y")).reset_index(drop=True)


def visit_spec(kind="continuous", covariates=(LINEAR,), *, long=False, outcome=None, **keys):
    visits = {"column": "visit", "order": VISITS} if long else {"columns": VISITS}
    own = {"type": kind, "visits": visits} | ({"column": "y"} if long else {})
    own |= {"event": 1} if kind == "binary" else {}
    methods = {*(keys.get("methods") or ["nami"])}
    if not ("nami" in methods or "dropout" in keys):  # No other method uses a covariate's basis.
        covariates = [PLAIN if each == LINEAR else each for each in covariates]
    return {
        "id": "who",
        "treatment": {"column": "arm", "control": "a"},
        "outcome": own | (outcome or {}),
        "covariates": list(covariates),
        "methods": ["nami"],
        "inference": {"randomisations": 199} if methods & {"mi", "nami"} else {},
        **({"effect": "mean_difference"} if kind == "continuous" else {}),
        **keys,
    }


def over_visits(frame, kind="continuous", covariates=(LINEAR,), **keys):
    return analyse(visit_spec(kind, covariates, long="visit" in frame, **keys), frame)


def table(rows, fields=("estimate", "std_error", "conf_low", "conf_high", "p_value")):
    return np.array([[getattr(each, name) for name in fields] for each in rows], float)
