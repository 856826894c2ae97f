"""nami against the values that R's packages gave. benchmarks/r_cases.py records them."""

import numpy as np
import pytest

from benchmarks.r_cases import PACKAGES, recorded, spec_of
from nami_cli import analyse

CASES = {
    f"{package}-{name}": (package, case)
    for package in PACKAGES
    for name, case in recorded(package)["cases"].items()
}
# An estimate's gap is in standard errors, and that of a standard error or df is relative.
LIMITS = ("conf_low", "conf_high")
MEANS = {"mean": "estimate", "mean_std_error": "std_error"}
VARIANCES, F_TEST = ("cluster_variance", "residual_variance"), ("statistic", "denominator_df")
EXACT = dict.fromkeys(("estimate", "std_error", "df", "p_value", "loglik", *LIMITS), 1e-6)
EXACT |= dict.fromkeys(("overall_statistic", "overall_df", "overall_p_value"), 1e-6)
EXACT |= dict.fromkeys((*MEANS, *VARIANCES, *F_TEST), 1e-6)
# `fisher.test` finds its roots only to about 1e-4, and has no argument to tighten that.
FISHER = EXACT | dict.fromkeys(("estimate", *LIMITS), 5e-4)
# nami lets expectation propagation stand within 0.01, and tram has a Monte Carlo error too.
TRAM = {"estimate": 0.015, "std_error": 0.004, "loglik": 0.1, "correlation": 0.005}
# rbmi has REML and the jackknife, where nami has maximum likelihood and influence values.
RBMI = {"estimate": 1e-4, "std_error": 0.03}
# `glmer` takes its Hessian by differences.
GLMER = dict.fromkeys(EXACT, 1e-5)


def gaps(case):
    """The largest gap between nami and R in each recorded quantity."""
    result = analyse(spec_of(case) | {"inference": {"randomisations": 99}})
    rows = [row for row in result.visits or result.results if row.method in case["spec"]["methods"]]
    if result.dropout:
        rows = result.dropout.rows[-1:]
    elif result.visits:  # R lists the arms within each visit.
        rows.sort(key=lambda row: row.visit)
    means = sorted((d for d in result.derived if d.quantity == "mean"), key=lambda d: d.visit or "")
    holders = {"correlation": result.covariates, "loglik": rows[:1]}
    holders |= dict.fromkeys(MEANS, means) | dict.fromkeys(VARIANCES, result.covariance)
    holders |= dict.fromkeys(F_TEST, result.arm_by_visit)
    found = {}
    for name, wanted in case["values"].items():
        own = result.overall_tests if name.startswith("overall_") else holders.get(name, rows)
        field = MEANS.get(name, name.removeprefix("overall_"))
        got = np.array([getattr(each, field) for each in own], float)
        assert len(got) == len(wanted)
        errors = [row.std_error for row in rows]
        unit = {"estimate": errors, "std_error": wanted, "df": wanted}.get(name, 1.0)
        unit = np.maximum(np.abs(wanted), 1) if name in (*MEANS, *F_TEST) else unit
        found[name] = float(np.abs((got - wanted) / unit).max())
    return found


@pytest.mark.parametrize("name", CASES)
def test_nami_agrees_with_r(name):
    package, case = CASES[name]
    found, largest = gaps(case), {"tram": TRAM, "rbmi": RBMI, "lme4": GLMER}.get(package, EXACT)
    largest = FISHER if name == "stats-fisher" else largest
    assert found
    assert {field: gap for field, gap in found.items() if not gap <= largest[field]} == {}


def test_each_package_has_its_cases_and_their_version():
    assert set(PACKAGES) == {
        *("MASS", "RobinCar2", "coin", "emmeans", "lme4", "lmerTest", "metafor", "mmrm", "rbmi"),
        *("speff2trial", "stats", "survival", "tmle", "tram"),
    }
    assert all(" on R " in recorded(package)["version"] for package in PACKAGES)
