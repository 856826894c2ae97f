"""What the data say about the strata, and about covariates that were not known at baseline."""

import numpy as np
import pytest

from nami_cli import DataError
from nami_cli.analysis.loading import load
from tests.made_trials import analysed, made_trial, row, spec_for, warned

FRAME = made_trial(1, 400)
FRAME = FRAME.assign(old=(FRAME.age > 50).astype(int))
FRAME = FRAME.assign(both=FRAME.old * 2 + FRAME.sex)
BOTH = {"column": "both", "type": "nominal"}


def read(frame, outcome, covariates, **keys):
    return {
        w.code: w.message for w in load(spec_for(outcome, covariates, **keys), frame)[2].warnings
    }


@pytest.mark.parametrize(
    ("covariates", "keys", "design", "warns"),
    [
        ([], {}, "simple", True),
        (["old"], {}, "simple", True),
        (["old", "sex"], {}, "simple", False),
        ([BOTH, "age"], {}, "simple", False),
        ([], {"methods": ["lrcl"], "options": {"lrcl": {"stratified": True}}}, "simple", False),
        ([], {"methods": ["lrcl"]}, "permuted_blocks", True),
        ([], {"methods": ["augmented"]}, "permuted_blocks", False),
        ([], {"inference": {"interval": "robust"}}, "permuted_blocks", False),
    ],
)
def test_strata_are_warned_of_only_where_a_method_loses_by_them(covariates, keys, design, warns):
    treatment = {"strata": ["old", "sex"], "design": design}
    found = read(FRAME, "survival", covariates, treatment=treatment, **keys)
    assert ("strata_not_adjusted" in found) == warns


def test_an_interaction_of_the_strata_that_the_covariates_miss_is_warned_of():
    frame = FRAME.assign(arm=np.where(FRAME.groupby("both").cumcount() % 2, "b", "a"))
    crossed = frame.assign(y=frame.y + 2 * (frame.old == frame.sex))
    keys = {"treatment": {"strata": ["old", "sex"]}, "methods": ["nami"]}
    assert "strata_not_adjusted" in warned(analysed(crossed, "continuous", ["old", "sex"], **keys))
    assert not warned(analysed(crossed, "continuous", [BOTH], **keys))
    assert not warned(analysed(frame, "continuous", ["old", "sex"], **keys))


def test_a_covariate_that_one_arm_lacks_is_named():
    setting = np.random.default_rng(1).normal(size=400)
    frame = FRAME.assign(setting=np.where(FRAME.arm == "b", setting, np.nan))
    frame.loc[::7, "age"] = np.nan
    message = read(frame, "binary", ["age", "setting"])["covariate_presence"]
    assert "`setting` is recorded depends on the arm: 0 of 200 in `a`, 200 of 200 in `b`" in message
    assert "covariate_presence" not in read(frame, "binary", ["age"])


def test_a_trial_may_have_a_thousand_sites():
    frame = made_trial(2, 3003).assign(site=np.arange(3003) % 1000)
    frame["y"] += np.random.default_rng(2).normal(size=1000)[frame.site]
    site = [{"column": "site", "type": "nominal"}]
    result = analysed(frame, "continuous", site, methods=["mi", "nami"])
    assert row(result, "nami").std_error < 0.9 * row(result, "mi").std_error
    with pytest.raises(DataError, match="limit of 1,000"):
        read(frame.assign(site=np.arange(3003) % 1001), "continuous", site)
