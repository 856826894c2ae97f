"""Which visit leaves the unstructured covariance without an estimate."""

import numpy as np

from nami_cli.arrays import Mask
from nami_cli.errors import ConvergenceError
from nami_cli.methods.conventional.mmrm.reml import Repeated
from nami_cli.results.wording import counted, listing, quoted

_EXACT = 1e-10  # Of a visit's variance.


def visit_at_fault(data: Repeated, names: list[str]) -> ConvergenceError | None:
    """The likelihood has no maximum where a regression on earlier visits leaves no residual."""
    present = data.patterns[data.pattern]
    for visit, name in enumerate(names):
        singles = ([earlier] for earlier in range(visit))
        for given in ([], *singles, list(range(visit))):
            rows = np.all([present[:, at] for at in (visit, *given)], axis=0)
            if cause := _cause(data, rows, visit, given, [names[at] for at in given]):
                return ConvergenceError(
                    f"the covariance has no estimate, since at visit {quoted(name)} {cause}",
                    "leave that visit out of `outcome.visits`",
                )
    return None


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
