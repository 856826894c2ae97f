"""Is each covariate's relation to the outcome monotone, and the same in every arm?"""

import numpy as np
from scipy.special import stdtrit

from nami_cli.arrays import Floats
from nami_cli.diagnostics.additive import LEAST_DF, Additive
from nami_cli.diagnostics.diagnosed_fit import DiagnosedFit
from nami_cli.diagnostics.terms import Term
from nami_cli.diagnostics.verdict import (
    Verdict,
    adjusted,
    named,
    numbers,
    rejects,
    smallest,
    spread_out,
)
from nami_cli.methods.nami.fitted import FittedModel
from nami_cli.methods.nami.score_tests import equal_correlation_tests
from nami_cli.model.latent_regression import Conditional
from nami_cli.results.diagnostics import CopulaDetails, CopulaTerm, Smooth

_MOST_POINTS = 40
_TAIL = 0.01  # Of the patients, left off each end of a curve so that outliers do not set its range.


def check_copula(diagnosed: DiagnosedFit) -> Verdict:
    if not diagnosed.has_copula:
        return Verdict("Only NAMI has a copula: add `nami` to `methods` to check it.")
    if all(column.type == "nominal" for column in diagnosed.trial.covariates):
        return Verdict("No covariate has an order, so there is no copula to check.")
    additive = Additive(diagnosed.model)
    if not additive.terms:
        return Verdict("No covariate varies among the patients with an outcome: nothing to check.")
    if additive.regression.df < LEAST_DF:
        return Verdict(
            f"{additive.trial.patients} patients are too few to give each covariate a smooth "
            "term; use fewer covariates to check the copula."
        )
    overall = Conditional(additive.regression)
    p_values = adjusted(
        [
            *additive.monotone_p_values(overall),
            *_equal_correlation_p_values(diagnosed.model, additive),
        ]
    )
    fits: dict[str | None, Conditional] = {None: overall}
    for index, arm in enumerate(additive.trial.arms):
        if fit := additive.fit_arm(index):
            fits[arm] = fit
    count = len(additive.terms)
    terms = [_describe(additive, j, fits, p_values[j], p_values[count + j]) for j in range(count)]
    terms.sort(key=lambda term: (not term.flagged, -abs(term.slope)))
    details = CopulaDetails(patients=additive.trial.patients, terms=tuple(terms))
    p_value = smallest(p_values)
    if p_value is None:
        return Verdict("The covariates vary too little to test the copula.", details=details)
    sentence = f"{_sentence(terms)}{diagnosed.censoring_caveat}."
    return Verdict(sentence, rejects(p_value), p_value, details)


def _equal_correlation_p_values(model: FittedModel, additive: Additive) -> list[float | None]:
    """This is tested in NAMI's own likelihood.

    The regression's errors are not quite normal where a covariate is coarse or missing, and a
    large trial would take that for a difference.
    """
    tests = equal_correlation_tests(model, additive.variables, additive.regression.inflation)
    return [test.p_value if test else None for test in tests]


def _sentence(terms: list[CopulaTerm]) -> str:
    turning = [term.name for term in terms if rejects(term.p_monotone)]
    differing = [term.name for term in terms if rejects(term.p_equal_correlation)]
    findings, remedies = [], []
    if turning:
        findings.append(f"both rises and falls with {named(turning)}")
        remedies.append("use a score that is monotone in the outcome, built from other data")
    if differing:
        findings.append(f"follows {named(differing)} differently in different arms")
        remedies.append(
            "set the result beside the unadjusted one and rely on the randomisation test"
        )
    if findings:
        return (
            f"The outcome {' and '.join(findings)}, which the copula cannot describe: "
            f"{'; '.join(remedies)}"
        )
    tested = any(term.p_monotone is not None for term in terms)
    shape = "monotone and " if tested else ""
    return (
        f"Within chance, each covariate's relation to the outcome is {shape}the same in every "
        "arm, as the copula assumes, so nothing needs to change"
    )


def _describe(
    additive: Additive,
    index: int,
    fits: dict[str | None, Conditional],
    p_monotone: float | None,
    p_equal_correlation: float | None,
) -> CopulaTerm:
    """Every curve is centred on the same patients, so that all can share one axis."""
    term = additive.terms[index]
    present = term.column.present
    weights = additive.trial.weights[present]
    x, z = _grid(term, weights)
    columns = additive.columns[index]
    design = term.design(z) - np.average(additive.regression.design[present, columns], 0, weights)
    smooths = []
    for arm, fit in fits.items() if len(x) else ():
        y, std_errors = fit.contrasts(design, columns)
        half = stdtrit(fit.regression.df, 0.975) * std_errors
        smooths.append(Smooth(arm=arm, y=numbers(y), low=numbers(y - half), high=numbers(y + half)))
    return CopulaTerm(
        name=term.column.name,
        levels=term.column.levels,
        scale=term.column.scale,
        slope=additive.slopes[index],
        p_monotone=p_monotone,
        p_equal_correlation=p_equal_correlation,
        flagged=rejects(p_monotone) or rejects(p_equal_correlation),
        x=numbers(x),
        nami=numbers(design @ additive.regression.expected[columns]),
        smooths=tuple(smooths),
    )


def _grid(term: Term, weights: Floats) -> tuple[Floats, Floats]:
    """Some of the covariate's values, and their latent values."""
    column = term.column
    if column.is_censored:
        return np.empty(0), np.empty(0)
    x, first, index = np.unique(column.lower[column.present], True, True)
    z = term.z[column.present][first]
    if not column.levels:
        shares = np.bincount(index, weights) / weights.sum()
        inner = (np.cumsum(shares) > _TAIL) & (np.cumsum(shares) - shares < 1 - _TAIL)
        x, z = x[inner], z[inner]
    shown = spread_out(z, _MOST_POINTS)
    return x[shown], z[shown]
