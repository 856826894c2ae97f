"""The comparators through the whole pipeline, from a spec and a table."""

import numpy as np
import pandas as pd
import pytest

from nami_cli import SpecError, analyse
from tests.methods.comparators.trials import effect_and_error, estimate, random_trial


def table_of(trial):
    columns = {column.name: column.lower for column in trial.covariates}
    return pd.DataFrame(
        {
            "arm": np.array(trial.arms)[trial.arm],
            "s": trial.strata,
            "y": trial.outcome.lower,
            "died": trial.outcome.exact.astype(int),
            **columns,
        }
    )


def spec_of(kind, methods, **keys):
    return {
        "treatment": {"column": "arm", "control": "control", "strata": ["s"]},
        "outcome": {"type": kind, "column": "y", "event": 1 if kind == "binary" else "died"},
        "covariates": ["x1", "x2", "x3"],
        "methods": methods,
        **keys,
    }


def test_stratified_lrcl_keeps_its_own_test_and_is_labelled_conditional():
    trial, options = random_trial("survival"), {"lrcl": {"stratified": True}}
    spec = spec_of("survival", ["ystd", "lrcl"], options=options)
    ystd, lrcl = analyse(spec, table_of(trial)).results
    direct = estimate("lrcl", trial, options)
    assert (lrcl.estimate, lrcl.std_error) == pytest.approx(effect_and_error(direct))
    assert lrcl.p_value == pytest.approx(direct.p_values[0])
    assert (ystd.estimand, lrcl.estimand) == ("marginal", "conditional")


def test_one_failure_leaves_the_other_methods():
    """A level that one arm lacks has no slope in that arm, but has a common one."""
    table = table_of(random_trial("binary"))
    table["x3"] = ((table["arm"] == "low") & (table["x3"] > 0)).astype(int)
    result = analyse(spec_of("binary", ["ystd", "tmle", "standardisation"]), table)
    assert [effect.converged for effect in result.results] == [False, True, True]
    assert "singular: in the arm `control`, `x3 = 1`" in result.results[0].error


def test_an_unsuitable_method_is_refused_before_any_data_are_read():
    with pytest.raises(SpecError, match="mi, nami, ltm, unadjusted, augmented, cox, ystd, lrcl"):
        analyse(spec_of("survival", ["tmle"]))
