"""The regression of influence values on the covariates, by which `augmented` adjusts."""

from functools import cache

import numpy as np

from nami_cli.arrays import Blocks, Floats, Integers, Mask
from nami_cli.design.base import Design
from nami_cli.design.units import Units
from nami_cli.methods.model_free.products import choose_products
from nami_cli.methods.model_free.shrinkage import Priors, fit_slopes
from nami_cli.methods.regression.departures import Departures
from nami_cli.methods.regression.features import Features, covariates_of
from nami_cli.methods.regression.linear import centred, centred_within

_DEPARTURE_SHARE = 0.1  # The prior variance of an arm's departure from a slope, over the slope's.
_DEPARTURE_ODDS = 0.3  # Of one more departure standing out.
_MOST_DEPARTURES = 200
_CHOSEN_DEPARTURES, _SHARE_IF_CHOSEN = 20, 1e-4  # Where there are more than that.


class WorkingModel:
    """Regress `response` on the covariates times `multiplier`, among some of a trial's `rows`.

    Both are centred within the groups that were randomised alike, so that neither the effect nor
    chance imbalance bends the slopes. The design's weights multiply the covariates too.
    """

    def __init__(
        self, design: Design, units: Units, rows: Mask, response: Floats, multiplier: Floats
    ) -> None:
        trial, importance = design.trial, design.weighted.importance
        self.weights, self._units = trial.weights[rows], units
        self.importance = np.ones(len(response)) if importance is None else importance[rows]
        self.multiplier = multiplier * self.importance
        self.groups = np.unique(design.groups[rows], return_inverse=True)[1]
        self._covariates = covariates_of(trial.covariates, self.weights, rows)
        self._standing = design.weighted.weights[rows]
        self._response = centred_within(response[:, None], self.weights, self.groups)[:, 0]

    def terms(self, *, flexible: bool) -> tuple[Features, Priors]:
        """Return the covariates' features, with squares and products if `flexible`."""
        terms = self._covariates.features
        priors = Priors.alike(terms.count)
        if not (flexible and self._response.any()):
            return terms, priors
        residuals = cache(lambda: self.residuals(terms, priors))
        more = choose_products(*self._covariates.factors, terms.count, self.weights, residuals)
        wider = Priors(np.append(priors.dense, more.dense), np.append(priors.odds, more.odds))
        return terms.beside(centred(more.columns, self.weights)), wider

    def departures(
        self, terms: Features, priors: Priors, arm: Integers
    ) -> tuple[Departures, Priors]:
        """Offer every term in every arm, or else the most promising, as with products.

        The priors are those of the terms, and then of their departures.
        """
        offered, share = Departures.every(arm.max() + 1, terms.count), _DEPARTURE_SHARE
        odds = _DEPARTURE_ODDS * priors.odds / ((arm.max() + 1) * priors.odds.sum())
        if len(offered.arms) > _MOST_DEPARTURES:
            left = self.weights * self.residuals(terms, priors)
            pull = terms.totals(arm, left) ** 2 / np.bincount(arm, self.weights)[:, None]
            # Chosen for their fit, they would look like a signal together. Each must stand out.
            offered, share = Departures.strongest(pull, _CHOSEN_DEPARTURES), _SHARE_IF_CHOSEN
        dense = np.append(priors.dense, share * priors.dense[offered.terms])
        return offered, Priors(dense, np.append(priors.odds, odds[offered.terms]))

    def centred(self, terms: Features) -> Blocks:
        sizes = np.maximum(np.bincount(self.groups, self._standing), 1)
        means = terms.totals(self.groups, self._standing) / sizes[:, None]
        return lambda block: terms.take(block) - means[self.groups[block]]

    def residuals(self, terms: Features, priors: Priors) -> Floats:
        """Return what the terms leave, such that a further term's total with it is its pull."""
        left = self._response - self.regress(terms, priors)[1]
        return centred(self.multiplier * left, self.weights)

    def regress(
        self, terms: Features, priors: Priors, by_arm: tuple[Departures, Integers] | None = None
    ) -> tuple[Floats, Floats]:
        """Return the slopes, and each row's fitted value from the fit without its unit.

        `by_arm` has any departures from the slopes, and each row's arm.
        """
        units, of_block = self._units, self.centred(terms)

        def design(block: slice) -> Floats:
            columns = of_block(block) * self.multiplier[block, None]
            return by_arm[0].beside(columns, by_arm[1][block]) if by_arm else columns

        columns, scales = units.design(design)
        priors = priors._replace(most_wide=units.most_selected(priors.most_wide))
        totals = units.totals(self._response[:, None])[:, 0]
        slopes, held_out = fit_slopes(columns, totals, units.weights, units.leverage, priors)
        # The sandwich allows for each arm's mean itself, so that part of leaving out is undone.
        return slopes / scales, units.shared(totals - held_out * (1 - units.leverage))
