"""Patients drawn from a real control arm, with an effect put on those who are then "treated".

A treated patient keeps their quantile, and with it their ties to the covariates, but reads it
from the control arm's distribution after the model's shift. So the marginal effect is known.
"""

from dataclasses import dataclass, replace

import numpy as np

from nami_cli.arrays import Floats, Integers, Mask
from nami_cli.model.links import LINKS
from nami_cli.summaries.risk_sets import RiskSets
from nami_cli.trial import Column, Trial


@dataclass(frozen=True, slots=True)
class _Steps:
    """A distribution function that has reached `shares` at `values`."""

    values: Floats
    shares: Floats

    @classmethod
    def estimate(cls, times: Floats, observed: Mask, weights: Floats) -> "_Steps":
        curve = RiskSets(times, observed, weights)
        return cls(curve.times, 1 - curve.survival)

    def draw_share(self, times: Floats, observed: Mask, random: np.random.Generator) -> Floats:
        """Uniform within an observed value's step, or above a censored one's."""
        place = self.values.searchsorted(times, side="right") - 1
        after, before = self.shares[place], np.append(0, self.shares)[place]
        return random.uniform(np.where(observed, before, after), np.where(observed, after, 1))

    def quantile(self, shares: Floats) -> Floats:
        """Infinite beyond what the data reach."""
        return np.append(self.values, np.inf)[self.shares.searchsorted(shares)]


def resample(
    controls: Trial, arm: Integers, effect: float, random: np.random.Generator
) -> tuple[Column, ...]:
    """The outcome, then the covariates, of one new patient for each entry of `arm`."""
    rows = random.choice(len(controls.arm), len(arm), p=controls.weights / controls.weights.sum())
    drawn = controls.take(rows)
    outcome = drawn.outcome
    if effect:
        known = controls.take(controls.outcome.present)
        treated = (arm == 1) & outcome.present
        lower, upper = outcome.lower.copy(), outcome.upper.copy()
        lower[treated], upper[treated] = _treat(outcome.take(treated), known, effect, random)
        outcome = replace(outcome, lower=lower, upper=upper)
    return outcome, *drawn.covariates


def _treat(
    patients: Column, controls: Trial, effect: float, random: np.random.Generator
) -> tuple[Floats, Floats]:
    known, weights = controls.outcome, controls.weights
    if (known.type, known.basis, known.link) == ("continuous", "linear", "probit"):
        values = _add_standard_deviations(patients, known, weights, effect)
        return values, values
    link = LINKS[known.link]
    outcomes = _Steps.estimate(known.lower, known.exact, weights)
    share = outcomes.draw_share(patients.lower, patients.exact, random)
    values = outcomes.quantile(link.cdf(link.quantile(share) - link.sign * effect))
    if known.exact.all():
        return values, values
    # A patient who had the event gets a time to censoring from beyond it.
    censorings = _Steps.estimate(known.lower, ~known.exact, weights)
    ends = censorings.quantile(censorings.draw_share(patients.lower, ~patients.exact, random))
    ends = np.minimum(ends, known.lower.max())
    return np.minimum(values, ends), np.where(values <= ends, values, np.inf)


def _add_standard_deviations(
    patients: Column, known: Column, weights: Floats, effect: float
) -> Floats:
    """Cohen's d is a shift of the values themselves, which need not be normal."""
    logged = known.scale == "log"
    values = np.log(known.lower) if logged else known.lower
    shift = effect * np.sqrt(np.cov(values, aweights=weights, ddof=0))
    return patients.lower * np.exp(shift) if logged else patients.lower + shift
