"""Results built by hand, so that the report is tested apart from the statistics."""

import math
from dataclasses import replace

from nami_cli.results import analysis as r
from nami_cli.results.clusters import ArmClusters, Clusters
from nami_cli.results.common import ArmRows, Exclusion, Notice, Provenance, RowFlow
from nami_cli.results.estimates import (
    DerivedEffect,
    Effect,
    OverallTest,
    Randomisation,
    Resampling,
)
from nami_cli.results.observed import AtRisk, CompleteArm, CompleteCases, Observed, SurvivalCurve

HOSTILE_LABELS = (
    "=1+1",
    "<script>alert(1)</script>",
    "[red]",
    "$x^$",
    "{\\b",
    "a|b *c* _d_ `e` &amp; #1 100% ~ --",
    "Größe ≥ 5 µg 治療",
)


def effect(method="nami", arm="Drug", ratio=0.5, std_error=0.2, **fields) -> Effect:
    estimate = math.log(ratio)
    defaults = {
        "control": "Placebo",
        "effect": "log_hazard_ratio",
        "estimand": "conditional" if method == "ltm" else "marginal",
        "n": 200,
        "estimate": estimate,
        "std_error": std_error,
        "conf_low": estimate - 1.96 * std_error,
        "conf_high": estimate + 1.96 * std_error,
        "p_value": 0.00053,
        "loglik": -321.125,
        "converged": True,
        "interval": "wald",
    }
    return Effect(method=method, arm=arm, **{**defaults, **fields})


def failed(method: str, arm="Drug", error="no events in Drug") -> Effect:
    return Effect(
        method=method,
        arm=arm,
        control="Placebo",
        effect="log_hazard_ratio",
        estimand="marginal",
        converged=False,
        error=error,
    )


def observed(*arms: str) -> tuple[Observed, ...]:
    curve = SurvivalCurve(
        estimator="kaplan_meier",
        times=(90.0, 300.0),
        survival=(0.8, 0.45),
        end=700.0,
        censored_at=(150.0, 700.0),
        at_risk=(AtRisk(time=0.0, patients=98), AtRisk(time=500.0, patients=31)),
    )
    times = {"median": 300.0, "median_low": 240.5, "median_follow_up": 610.0, "curve": curve}
    return tuple(
        Observed(arm=arm, visit=None, n=98, missing=2, events=49, censored=49, **times)
        for arm in ("Placebo", *arms)
    )


def two_arms(arm="Drug", **fields) -> r.Result:
    """A survival trial under MI, NAMI and LTM."""
    test = Randomisation(
        method="monte_carlo", assignments=9999, monte_carlo_error=0.00026, stratified=True
    )
    tested = {"p_randomisation": 0.0007, "randomisation": test}
    result = r.Result(
        title="A trial",
        primary="nami",
        outcome=r.OutcomeSummary(
            name="AVAL",
            label="Overall survival",
            type="survival",
            levels=(),
            link="cloglog",
            basis="bernstein",
            order=6,
            scale="log",
            support=(30.0, 900.0),
        ),
        treatment=r.TreatmentSummary(
            column="TRT", label=None, control="Placebo", arms=(arm,), strata=("SITE",)
        ),
        inference=r.InferenceSummary(level=0.95, interval="wald", seed=1),
        equivalence=None,
        rows=RowFlow(
            read=212,
            analysed=200,
            excluded=(
                Exclusion(reason="not selected by `where`", arm=None, rows=11),
                Exclusion(reason="no value present", arm=arm, rows=1),
            ),
            arms=tuple(
                ArmRows(
                    arm=name,
                    rows=100,
                    patients=100,
                    complete=95,
                    missing_outcome=2,
                    missing_covariate=3,
                    randomised=104,
                    in_population=101,
                    with_outcome=98,
                )
                for name in ("Placebo", arm)
            ),
        ),
        observed=observed(arm),
        complete_cases=CompleteCases(
            methods=("ltm",),
            covariates=("LDH",),
            arms=tuple(
                CompleteArm(arm=name, patients=97, n=95, left_out=3) for name in ("Placebo", arm)
            ),
        ),
        results=(
            effect("mi", arm, 0.55, 0.25, **tested),
            effect(
                "nami",
                arm,
                precision_gain=0.5625,
                precision_baseline="mi",
                r_squared=0.41,
                **tested,
            ),
            effect("ltm", arm, 0.4, 0.26, n=190),
        ),
        overall_tests=(),
        derived=(),
        covariates=(
            r.CovariateSummary(
                name="SEX",
                label=None,
                type="binary",
                levels=("F", "M"),
                missing=0,
                correlation=-0.11,
                strength=0.12,
            ),
            r.CovariateSummary(
                name="AGE",
                label="Age",
                type="continuous",
                levels=(),
                missing=6,
                correlation=0.62,
                strength=0.81,
            ),
        ),
        prognosis=r.Prognosis(r_squared=0.41, corrected=0.404, conf_low=0.29, conf_high=0.51),
        censoring=None,
        approximation=None,
        warnings=(),
        notes=(),
        provenance=Provenance(
            version="0.1.0",
            data_sha256="ab" * 32,
            spec={"where": {"PARAMCD": ["OS"]}, "treatment": {"column": "TRT", "arms": [arm]}},
        ),
    )
    return replace(result, **fields)


def everything(arms=("Low dose", "High dose")) -> r.Result:
    """Several arms, and every optional part of a result."""
    base = two_arms(arms[0])
    exact = Randomisation(
        method="enumeration", assignments=924, monte_carlo_error=None, stratified=False
    )
    joint = {
        "p_adjusted": 0.0123,
        "simultaneous_low": -1.25,
        "simultaneous_high": 0.05,
        "p_randomisation": 0.0216,
        "randomisation": exact,
        "interval": "bootstrap",
        "bootstrap": Resampling(resamples=2000, failed=7),
    }
    results = [
        *(effect("mi", arm, 0.8, equivalent=False, **joint) for arm in arms),
        *(effect("nami", arm, 0.7, equivalent=True, precision_gain=0.31, **joint) for arm in arms),
        *(effect("ltm", arm) for arm in arms),
        *(
            effect("ystd", arm, equivalent=True, variant="centred, complete rows", loglik=None)
            for arm in arms
        ),
        *(failed("lrcl", arm, "the variance is negative") for arm in arms),
    ]
    derived = [
        DerivedEffect(
            method=method,
            quantity=quantity,
            arm=arm,
            control=control,
            time=time,
            estimate=values[0],
            conf_low=values[1],
            conf_high=values[2],
        )
        for method in ("mi", "nami")
        for quantity, control, time, values in (
            ("probabilistic_index", "Placebo", None, (0.6125, 0.55, 0.67)),
            ("survival", None, 365.0, (0.731, 0.65, 0.8)),
            ("median", None, None, (None, None, None)),
            ("restricted_mean_difference", "Placebo", 365.0, (23.46, -1.24, 48.17)),
        )
        for arm in arms
    ]
    sensitivity = (
        r.SensitivityRow(
            dependence=-0.5,
            arm=arms[0],
            estimate=math.log(0.625),
            std_error=0.2,
            conf_low=-0.9,
            conf_high=-0.1,
            loglik=-400.0,
        ),
        r.SensitivityRow(
            dependence=0.5,
            arm=arms[0],
            estimate=None,
            std_error=None,
            conf_low=None,
            conf_high=None,
            loglik=None,
        ),
    )
    return replace(
        base,
        treatment=replace(base.treatment, arms=tuple(arms)),
        equivalence=r.Margins(effect="log_hazard_ratio", lower=None, upper=math.log(1.1)),
        observed=observed(*arms),
        results=tuple(results),
        clusters=Clusters(
            columns=("site",),
            average="patients",
            randomised=True,
            count=12 * (len(arms) + 1),
            icc=0.031,
            arms=tuple(
                ArmClusters(
                    arm=arm, clusters=12, smallest=3, median=8.5, largest=20, design_effect=effect
                )
                for arm, effect in (("Placebo", None), *((arm, 1.3) for arm in arms))
            ),
        ),
        overall_tests=(OverallTest(method="nami", statistic=11.875, df=2, p_value=0.0026),),
        derived=tuple(derived),
        censoring=r.Censoring(
            link="probit", dependence=0.345, conf_low=-0.2, conf_high=0.7, sensitivity=sensitivity
        ),
        approximation=r.Approximation(
            method="expectation_propagation",
            lattice_points=4093,
            loglik_gap=-0.071,
            lattice_error=0.002,
            move=0.0013,
        ),
        warnings=(Notice("small_sample", f"`{arms[0]}` and `{arms[1]}` have few patients."),),
        notes=(Notice("event_at_zero", "One event is at time 0."),),
    )
