"""How far rounding may move each number of an iterative fit, on the scale of its uncertainty.

Another processor sums in another order. A wide fit can then stop at another point of a flat top,
which hardly moves an effect, but does move what the covariates share among themselves.
"""

import math
from statistics import NormalDist
from typing import Any

from nami_cli.results.verification import Difference
from nami_cli.spec.methods import METHODS

LARGEST_MOVE = 0.005  # In standard errors, for an effect and all that follows from it.
_IN_MODEL = 0.1  # In standard errors, for a number that only describes the model.
# Covariates that nearly determine each other make the top a ridge, on which errors move more.
_ON_RIDGE, _RIDGE_SLACK = 2.0, 4.0  # In place of `_IN_MODEL`, and a factor on `LARGEST_MOVE`.
_LAST_DIGITS = 1e-12
_WIDTH = 3.92  # Of an interval, in standard errors.
_LIMITS = ("conf_low", "conf_high", "simultaneous_low", "simultaneous_high")
_ESTIMATES = ("estimate", "raw_estimate", "efficacy_effect", "futility_effect", "dependence")
_CLOSED_FORM = {"unadjusted", "ancova", *(name for name, kind in METHODS.items() if kind.is_test)}
_OF_COPULA = {"covariates", "prognosis", "approximation"}
# The parts of a result that may rest on an iterative fit, whatever method their rows name.
_FITTED = _OF_COPULA | {"censoring", "dropout", "looks", "after_stopping"}
_FITTED |= {"interactions", "contrast_interactions"}


def standard_move(pair: Difference) -> float | None:
    """Return how far an estimate moved, in standard errors. None for any other value."""
    if not (_are_numbers(pair) and _field(pair) in _ESTIMATES and (error := _error(pair))):
        return None
    is_still = math.isclose(pair.saved, pair.now, rel_tol=_LAST_DIGITS, abs_tol=_LAST_DIGITS)
    return 0.0 if is_still else abs(pair.saved - pair.now) / error


def is_numerical_error(pair: Difference) -> bool:
    """Whether a value is a number of an iterative fit, and moved no more than rounding explains."""
    # The innermost whole result, which may be a sensitivity analysis. A table is in none.
    at = max((at for at, (_, own) in enumerate(pair.within) if "schema" in own), default=None)
    if at is None or not _are_numbers(pair) or not (parts := pair.within[at + 1 :]):
        return False
    result, part, name = pair.within[at][1], parts[0][0], _field(pair)
    method = next((row["method"] for _, row in parts if "method" in row), None)
    is_imputed = any(row.get("sampling") for _, row in parts)
    if part not in _FITTED and not is_imputed and method in (None, *_CLOSED_FORM):
        return False
    on_ridge = _cancelled(result) > 1
    slack = _RIDGE_SLACK if on_ridge else 1.0
    if name.startswith("p_") or name.endswith(("_p_value", "conditional_power")):
        return _is_same_p_value(pair, result, slack)
    if part in _OF_COPULA or name in ("r_squared", "loglik"):
        allowance = _allowance_in_model(name, result, _ON_RIDGE if on_ridge else _IN_MODEL)
    else:
        allowance = slack * _allowance(pair)
    return abs(pair.saved - pair.now) <= allowance


def _allowance(pair: Difference) -> float:
    row, size = pair.within[-1][1], abs(pair.now)
    match _field(pair):
        case name if name in _ESTIMATES + _LIMITS:
            reach = abs(pair.now - (row.get("estimate") or pair.now)) / 2  # Limits may be skew.
            return LARGEST_MOVE * max(_error(pair), reach)
        case "statistic":  # It is the square of a z value.
            return 2 * LARGEST_MOVE * max(size, math.sqrt(size), LARGEST_MOVE)
        case "precision_gain":
            return 2 * LARGEST_MOVE * (1 + size)
        case "z" | "efficacy_bound" | "futility_bound" | "icc":
            return LARGEST_MOVE * max(1.0, size)
        case "delta" if row.get("curve"):  # A tipping point.
            return LARGEST_MOVE * max(abs(step["delta"]) for step in row["curve"])
        case "monte_carlo_error":  # It follows from the p-value.
            return size
    return LARGEST_MOVE * size


def _cancelled(result: dict[str, Any]) -> float:
    """Return how far one covariate's strength exceeds that of all together, as others undo it."""
    largest = max([0.0, *(each["strength"] or 0.0 for each in result.get("covariates", ()))])
    explained = max([0.0, *(row["r_squared"] or 0.0 for row in result.get("results", ()))])
    return largest - math.sqrt(explained / max(1 - explained, _LAST_DIGITS))


def _allowance_in_model(name: str, result: dict[str, Any], errors: float) -> float:
    """A correlation has a standard error of about 1 / sqrt(n)."""
    error = max(1, sum(arm["with_outcome"] for arm in result["rows"]["arms"])) ** -0.5
    match name:
        case "strength":  # What cancels is all but arbitrary, and can pass to any other.
            return max(errors * error, _cancelled(result))
        case "loglik" | "loglik_gap" | "lattice_error":
            return errors * max(1.0, (result["approximation"] or {}).get("lattice_error") or 0.0)
        case "move":  # It is in standard errors already.
            return errors * max(0.05, result["approximation"]["move"])
    return errors * error


def _is_same_p_value(pair: Difference, result: dict[str, Any], slack: float) -> bool:
    """Compare them as z values, which move with both the estimate and its standard error."""
    values = (pair.saved, pair.now)
    alpha = 1 - result["inference"]["level"] if "inference" in result else 0.0  # A plan has none.
    if not 0 <= pair.saved <= 1 or (pair.saved < alpha) != (pair.now < alpha):
        return False
    drawn = pair.within[-1][1].get("randomisation") if _field(pair) == "p_randomisation" else None
    if drawn and abs(pair.saved - pair.now) <= (drawn["monte_carlo_error"] or 0):
        return True
    saved, now = (-NormalDist().inv_cdf(max(p, 1e-300) / 2) for p in values)
    return abs(saved - now) <= slack * LARGEST_MOVE * max(1.0, now)


def _are_numbers(pair: Difference) -> bool:
    return isinstance(pair.saved, float) and isinstance(pair.now, float)


def _field(pair: Difference) -> str:
    return pair.place.rpartition(".")[2]


def _error(pair: Difference) -> float:
    """Return the standard error of a number's row, from the new run, since a file can be edited."""
    row = pair.within[-1][1]
    low, high = row.get("conf_low"), row.get("conf_high")
    return row.get("std_error") or (0.0 if low is None or high is None else (high - low) / _WIDTH)
