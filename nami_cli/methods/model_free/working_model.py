"""The regression of influence values on the covariates, by which `augmented` adjusts."""

from functools import cache
from typing import NamedTuple

import numpy as np

from nami_cli.arrays import Blocks, Floats, Integers, Mask
from nami_cli.design.base import Design
from nami_cli.design.units import Units
from nami_cli.methods.model_free.products import choose_products
from nami_cli.methods.model_free.shrinkage import Priors, fit_slopes
from nami_cli.methods.regression.features import Features, factors
from nami_cli.methods.regression.linear import centred, centred_within

_DEPARTURE_SHARE = 0.1  # The prior variance of an arm's departure from a slope, over the slope's.
_DEPARTURE_ODDS = 0.3  # Of one more departure standing out.
_MOST_DEPARTURES = 200
_CHOSEN_DEPARTURES, _SHARE_IF_CHOSEN = 20, 1e-4  # Where there are more than that.


class Departures(NamedTuple):
    """Further columns, each of which is one of the `terms` in one of the `arms`, and 0 elsewhere.

    `of_rows` is each row's arm. `priors` are those of the terms, and then of these columns.
    """

    of_rows: Integers
    arms: Integers
    terms: Integers
    priors: Priors

    @classmethod
    def choose(
        cls, model: "WorkingModel", terms: Features, priors: Priors, arm: Integers
    ) -> "Departures":
        """Offer every term in every arm, or else the most promising, as with products."""
        arms, which = np.divmod(np.arange((arm.max() + 1) * terms.count), max(terms.count, 1))
        odds = _DEPARTURE_ODDS * priors.odds[which] / priors.odds[which].sum()
        share = _DEPARTURE_SHARE
        if len(arms) > _MOST_DEPARTURES:
            # Chosen for their fit, they would look like a signal together. Each must stand out.
            share = _SHARE_IF_CHOSEN
            left = model.weights * model.residuals(terms, priors)
            pull = terms.totals(arm, left) ** 2 / np.bincount(arm, model.weights)[:, None]
            kept = np.sort(np.argsort(-pull.ravel(), kind="stable")[:_CHOSEN_DEPARTURES])
            arms, which, odds = arms[kept], which[kept], odds[kept]
        dense = np.append(priors.dense, share * priors.dense[which])
        return cls(arm, arms, which, Priors(dense, np.append(priors.odds, odds)))

    def beside(self, columns: Floats, rows: slice) -> Floats:
        return np.hstack(
            [columns, columns[:, self.terms] * (self.of_rows[rows, None] == self.arms)]
        )

    def slopes_by_arm(self, slopes: Floats, arms: int) -> Floats:
        """Return each term's slope (rows) in each arm (columns)."""
        shared, own = np.split(slopes, [len(slopes) - len(self.arms)])
        found = np.repeat(shared[:, None], arms, axis=1)
        found[self.terms, self.arms] += own
        return found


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
        self._covariates = [column.take(rows) for column in trial.covariates]
        self._standing = design.weighted.weights[rows]
        self._response = centred_within(response[:, None], self.weights, self.groups)[:, 0]

    def terms(self, *, flexible: bool) -> tuple[Features, Priors]:
        """Return the covariates' features, with squares and products if `flexible`."""
        terms = Features.of(self._covariates, self.weights)
        priors = Priors.alike(terms.count)
        if not (flexible and self._response.any()):
            return terms, priors
        residuals = cache(lambda: self.residuals(terms, priors))
        parts = factors(self._covariates, self.weights)
        more = choose_products(*parts, terms.count, self.weights, residuals)
        wider = Priors(np.append(priors.dense, more.dense), np.append(priors.odds, more.odds))
        return terms.beside(centred(more.columns, self.weights)), wider

    def centred(self, terms: Features) -> Blocks:
        sizes = np.maximum(np.bincount(self.groups, self._standing), 1)
        means = terms.totals(self.groups, self._standing) / sizes[:, None]
        return lambda block: terms.take(block) - means[self.groups[block]]

    def residuals(self, terms: Features, priors: Priors) -> Floats:
        """Return what the terms leave, such that a further term's total with it is its pull."""
        left = self._response - self.regress(terms, priors)[1]
        return centred(self.multiplier * left, self.weights)

    def regress(
        self, terms: Features, priors: Priors, departures: Departures | None = None
    ) -> tuple[Floats, Floats]:
        """Return the slopes, and each row's fitted value from the fit without its unit."""
        units, of_block = self._units, self.centred(terms)

        def design(block: slice) -> Floats:
            columns = of_block(block) * self.multiplier[block, None]
            return departures.beside(columns, block) if departures else columns

        columns, scales = units.design(design)
        priors = departures.priors if departures else priors
        priors = priors._replace(most_wide=units.most_selected(priors.most_wide))
        totals = units.totals(self._response[:, None])[:, 0]
        slopes, held_out = fit_slopes(columns, totals, units.weights, units.leverage, priors)
        # The sandwich allows for each arm's mean itself, so that part of leaving out is undone.
        return slopes / scales, units.shared(totals - held_out * (1 - units.leverage))
