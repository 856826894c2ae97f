"""Short ways to run nami for the cases of notices. Each returns the result as plain JSON.

Files go into the working folder, which is an empty one while a case runs.
"""

import io
import json
from contextlib import redirect_stdout, suppress
from pathlib import Path

import numpy as np

import nami_cli
from nami_cli.cli.app import run
from tests.made_looks import entering, look_spec, snapshot_spec
from tests.made_trials import made_trial, rows_for, spec_for
from tests.made_visits import as_long, visit_spec, wide_trial

ROW = np.arange(120)
TRIAL = made_trial().assign(id=ROW)
WIDE = wide_trial(leaving=0)
LONG = as_long(WIDE)
ENTERING = entering(effect=0)
PLAIN = {"methods": ["unadjusted"]}


def changed(frame, rows, **values):
    """A copy of the frame with these values in these rows."""
    chosen = frame.index.isin(frame.index[rows])
    return frame.assign(**{name: frame[name].mask(chosen, value) for name, value in values.items()})


def fit(frame, outcome="continuous", covariates=("age",), **keys):
    """The analysis of a frame, by default with the quickest method."""
    spec = spec_for(outcome, covariates, **PLAIN | keys)
    return nami_cli.analyse(spec, None if frame is None else rows_for(spec, frame)).to_dict()


def fit_visits(frame, kind="continuous", visits=None, outcome=None, **keys):
    spec = visit_spec(kind, long="visit" in frame, outcome=outcome, **PLAIN | keys)
    spec["outcome"]["visits"] |= visits or {}
    return nami_cli.analyse(spec, frame).to_dict()


def fit_cutoffs(frame, outcome="continuous", days=(119, 179), looks=None, **keys):
    return nami_cli.analyse(look_spec(outcome, days, looks, **keys), frame).to_dict()


def fit_snapshots(*frames, outcome="continuous", **keys):
    return nami_cli.analyse(snapshot_spec(Path(), frames, outcome, **keys)).to_dict()


def saved(frame, name="t.csv"):
    frame.to_csv(name, index=False)
    return name


def command(*arguments):
    with redirect_stdout(io.StringIO()) as output, suppress(SystemExit):
        run([*arguments, "--format", "json"])
    return json.loads(output.getvalue())
