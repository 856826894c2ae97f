"""Which visit leaves a covariance without an estimate."""

import numpy as np

from nami_cli.arrays import Mask
from nami_cli.methods.conventional.mmrm.likelihood import Repeated
from nami_cli.results.covariance import STRUCTURES
from nami_cli.results.wording import counted, listing, quoted

_EXACT = 1e-10  # Of a visit's variance.


def why_no_maximum(structure: str, data: Repeated, names: list[str]) -> str:
    """The likelihood has no maximum where a regression on earlier visits leaves no residual."""
    present, what = data.patterns[data.pattern], f"the {STRUCTURES[structure]} covariance"
    for visit, name in enumerate(names):
        # Only an unstructured covariance is free to follow any such regression.
        regressions = [*([earlier] for earlier in range(visit)), list(range(visit))]
        for given in [[], *regressions * (structure == "unstructured")]:
            rows = np.all([present[:, at] for at in (visit, *given)], axis=0)
            if cause := _cause(data, rows, visit, given, [names[at] for at in given]):
                return f"{what} has no estimate, since at visit {quoted(name)} {cause}"
    return f"{what} did not converge"


def _cause(
    data: Repeated, rows: Mask, visit: int, given: list[int], names: list[str]
) -> str | None:
    others = f" and at {listing(names)}" if names else ""
    if not rows.any():
        return f"no patient has a value both there{others}" if len(given) == 1 else None
    values = data.values[rows, visit]
    terms = np.column_stack([data.design[rows, visit], data.values[rows][:, given]])
    slopes, _, rank, _ = np.linalg.lstsq(terms, values)
    if rank >= len(values):
        return f"too few have a value there{others}: {counted(len(values), 'patient')}"
    if np.square(values - terms @ slopes).mean() > _EXACT * values.var():
        return None
    known = f"the covariates and the values at {listing(names)}" if names else "the covariates"
    return f"{known} determine the outcome exactly"
