"""The covariates' prognostic strength: from a flag, or from an earlier result."""

import json
from dataclasses import dataclass
from pathlib import Path

from nami_cli.errors import NamiError
from nami_cli.results.common import SCHEMA, Notice
from nami_cli.studies.size.ranges import require_between

STRONGEST = 0.99
_COARSE = ("binary", "ordinal")


@dataclass(frozen=True, slots=True)
class Strength:
    """The share of the latent outcome's variance that the covariates explain."""

    r_squared: float
    warnings: tuple[Notice, ...] = ()
    notes: tuple[Notice, ...] = ()


def choose_strength(
    outcome: str, *, rho: float | None, r_squared: float | None, results: Path | None
) -> Strength | None:
    flags = {"--rho": rho, "--r2": r_squared, "--from": results}
    given = [flag for flag, value in flags.items() if value is not None]
    if len(given) > 1:
        raise NamiError(f"{' and '.join(given)} each give the prognostic strength", hint="keep one")
    if rho is not None:
        require_between("--rho", rho, -STRONGEST, STRONGEST, "give a correlation, such as 0.6")
        return Strength(rho**2)
    if r_squared is not None:
        require_between("--r2", r_squared, 0, STRONGEST, "give a share, such as 0.36")
        return Strength(r_squared)
    return None if results is None else _read(results, outcome)


def _read(path: Path, outcome: str) -> Strength:
    hint = "give the results.json of `nami fit --out`, from a fit of nami with covariates"
    try:
        result = json.loads(path.read_bytes())
        schema, prognosis, earlier = (
            result["schema"],
            result["prognosis"],
            result["outcome"]["type"],
        )
        if prognosis is None:
            raise NamiError(
                f"--from {path}: this result has no R², as NAMI was not fitted with covariates",
                hint,
            )
        corrected, low, high = (
            float(prognosis[key]) for key in ("corrected", "conf_low", "conf_high")
        )
        coarse = [each["name"] for each in result.get("covariates", ()) if each["type"] in _COARSE]
    except OSError as error:
        raise NamiError(f"--from {path}: {error.strerror}", hint) from error
    except (ValueError, LookupError, TypeError, RecursionError) as error:
        raise NamiError(f"--from {path}: this is not a result of `nami fit`", hint) from error
    if schema != SCHEMA:
        message = f"--from {path}: this nami reads results of schema {SCHEMA}, not {schema}"
        raise NamiError(message, hint="give the corrected R² with --r2")
    require_between(f"the corrected R² in {path}", corrected, 0, STRONGEST, "give one with --r2")

    note = Notice(
        "earlier_result",
        f"R² is the corrected value in {path.name}, whose interval runs from {low:.3f} to "
        f"{high:.3f}.",
    )
    warnings = []
    if earlier != outcome:
        message = (
            f"The R² in {path.name} is for an outcome of type {earlier}, and this size is for "
            f"{outcome}. It carries over only if both measure the same thing."
        )
        warnings.append(Notice("other_outcome_type", message))
    if coarse:
        message = (
            f"The R² in {path.name} counts the latent values behind the levels of "
            f"{', '.join(f'`{name}`' for name in coarse)}. The levels tell less, so if these "
            "covariates carry much of it, the saving is overstated."
        )
        warnings.append(Notice("coarse_covariates", message))
    return Strength(corrected, tuple(warnings), (note,))
