"""Small trials for the tests, and the comparison of two of them."""

from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal, assert_equal

from nami_cli import NamiError
from nami_cli.analysis.loading import load_trial
from nami_cli.spec import load_spec

REPO = Path(__file__).parents[2]
CONFIGS, SAMPLES = REPO / "configs", REPO / "sample_data"
ARMS = {"column": "arm", "control": "A"}
SURVIVAL = {"type": "survival", "column": "y", "event": "e"}


def spec_of(**keys):
    return {"treatment": ARMS, "outcome": {"type": "continuous", "column": "y"}} | keys


def load(data, data_keys=None, **keys):
    """With `data_keys`, the spec itself names the file."""
    if data_keys:
        return load_trial(load_spec(spec_of(data={"path": data, **data_keys}, **keys)), Path())
    return load_trial(load_spec(spec_of(**keys)), Path(), data)


def refusal(data, **keys) -> str:
    with pytest.raises(NamiError) as caught:
        load(data, **keys)
    assert caught.value.exit_code == 2
    return str(caught.value)


def frame(rows=40, **columns) -> pd.DataFrame:
    """Arms A and B, a positive outcome `y` and a covariate `x`. A short list is repeated."""
    rng = np.random.default_rng(1)
    x = rng.normal(size=rows)
    table = {"arm": ["A", "B"], "y": np.exp(x + rng.normal(size=rows)).round(4), "x": x.round(4)}
    return pd.DataFrame(
        {
            name: [list(values)[row % len(values)] for row in range(rows)]
            for name, values in (table | columns).items()
        }
    )


def notices(source) -> dict[str, str]:
    return {notice.code: notice.message for notice in (*source.warnings, *source.notes)}


def assert_same_trial(actual, expected):
    """In all that a method reads. A name that the spec does not give keeps the file's case."""
    assert str(actual.arms).lower() == str(expected.arms).lower()
    for name in ("arm", "weights", "strata"):
        assert_array_equal(getattr(actual, name), getattr(expected, name))
    ours, theirs = ((trial.outcome, *trial.covariates) for trial in (actual, expected))
    for one, other in zip(ours, theirs, strict=True):
        assert str(one.levels).lower() == str(other.levels).lower()
        for field in fields(one):
            if field.name == "before":
                assert_equal(one.before, other.before)
            elif field.name not in ("label", "levels", "codings"):
                assert_array_equal(getattr(one, field.name), getattr(other, field.name))
