"""The warning that a regression's standard error is smaller than the data allow."""

import numpy as np
import pandas as pd
import pytest

from tests.made_trials import analysed, row, warned

SMALL = np.arange(400) % 4 == 0
VISITS = ("continuous", {"column": None, "visits": {"columns": ["early", "y"]}})


def trial(spread):
    """The smaller arm has this many times the other's spread."""
    rng, scale = np.random.default_rng(0), np.where(SMALL, spread, 1.0)
    early, y = rng.normal(size=(2, len(SMALL))) * scale
    flares = rng.poisson(4 * rng.gamma(8 / scale**2, scale**2 / 8))
    return pd.DataFrame(
        {"arm": np.where(SMALL, "b", "a"), "early": early, "y": y, "flares": flares}
    )


@pytest.mark.parametrize(
    ("method", "outcome"),
    [
        ("ancova", "continuous"),
        ("mmrm", VISITS),
        ("negative_binomial", ("count", {"exposure": None})),
    ],
)
@pytest.mark.parametrize(("spread", "is_narrow"), [(4, True), (1, False), (0.3, False)])
def test_only_a_wider_spread_in_the_smaller_arm_gets_it(method, outcome, spread, is_narrow):
    result = analysed(trial(spread), outcome, (), methods=[method])
    assert ("spread_differs" in warned(result)) == is_narrow


def test_the_ratio_is_that_of_the_standard_error_without_pooling():
    result = analysed(frame := trial(4), "continuous", (), methods=["ancova"])
    by_arm = frame.groupby("arm").y
    ratio = np.sqrt((by_arm.var(ddof=0) / by_arm.size()).sum()) / row(result, "ancova").std_error
    assert f"{ratio:.2f} times" in " ".join(warning.message for warning in result.warnings)
