"""A model over several visits, seen from any one of them."""

from copy import copy
from dataclasses import replace

from nami_cli.errors import EstimationError
from nami_cli.methods.nami.fitted import FittedModel, from_fit
from nami_cli.methods.nami.nominal import adjust_for_levels
from nami_cli.model.layout import Layout
from nami_cli.results.wording import quoted


def at_visit(model: FittedModel, index: int) -> FittedModel:
    """The same maximum, with that one of the trial's visits as the outcome."""
    trial = model.trial
    if index == trial.primary:
        return model
    if index in model.lacking_visits:
        visit = quoted(trial.visits[index].visit)
        raise EstimationError(f"visit {visit} has no estimate: {model.lacking_visits[index]}")
    likelihood = copy(model.fit.likelihood)
    margins = list(likelihood.margins)
    old, new = model.layout.outcome, model.visit_variables[index]
    margins[old] = replace(margins[old], role="visit")
    margins[new] = replace(margins[new], role="outcome")
    likelihood.margins, likelihood.layout = tuple(margins), Layout(margins)
    seen = replace(
        from_fit(trial.at_visit(index), replace(model.fit, likelihood=likelihood)),
        rows=model.rows,
        parameters=model.copula_parameters,
        loglik=model.loglik,
        joined=model.joined,
        indicators=model.indicators,
        visit_variables=model.visit_variables,
    )
    return adjust_for_levels(seen, model.nominal) if model.nominal else seen
