"""The mean of several visits' effects, with equal weights, on the scale of the estimate."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.design.base import Design
from nami_cli.design.sandwich import larger_variances
from nami_cli.errors import EstimationError
from nami_cli.linearised import Linearised
from nami_cli.methods.base import MethodFit
from nami_cli.methods.estimates import Estimates


class MeanOfVisits(MethodFit):
    """Each visit keeps its method's variance, and the influence values give their correlations."""

    def __init__(self, parts: Sequence[MethodFit], design: Design) -> None:
        last = parts[-1]
        super().__init__(design.trial, last.target)
        self.parts, self._design = parts, design
        self.variant, self.model, self.sandwich = last.variant, last.model, last.sandwich
        self.loss_models, self.interval, self.adds_up = (
            last.loss_models,
            last.interval,
            last.adds_up,
        )
        self.covariance_model = last.covariance_model
        if last.effects_are_the_models:  # The mean is no parameter, so it has no profile.
            robust = dict.fromkeys(("robust", "calibrated", "score"), "robust")
            self.intervals = {**self.intervals, **robust}

    def contrast(self, contrasts: Floats) -> Estimates:
        found = [part.contrast(contrasts) for part in self.parts]
        for part, own in zip(self.parts, found, strict=True):
            part.require_finite(own)
        return self._mean(found)

    def by_variance(self, contrasts: Floats) -> Mapping[str, Estimates]:
        found = [part.by_variance(contrasts) for part in self.parts]
        return {name: self._mean([each[name] for each in found]) for name in found[-1]}

    def before_adjustment(self, contrasts: Floats) -> Linearised:
        whole = Linearised.stack([part.before_adjustment(contrasts) for part in self.parts])
        return whole.combined(np.tile(np.eye(len(contrasts)), len(self.parts)) / len(self.parts))

    def at_visit(self, index: int) -> MethodFit:
        return self.parts[-1].at_visit(index)

    def _mean(self, parts: Sequence[Estimates]) -> Estimates:
        last, count, sandwich = parts[-1], len(parts), self.sandwich
        whole = Linearised.stack([part.linearised for part in parts])
        weights = np.tile(np.eye(len(last.values)), count) / count
        mean = whole.combined(weights)
        nulls = [p.influence if p.null_influence is None else p.null_influence for p in parts]
        at_null = None if last.null_influence is None else np.mean(nulls, axis=0)
        variances, df = np.array([part.covariance.diagonal() for part in parts]), last.df
        if sandwich is None:
            of_visits = self._design.with_variances(whole.influence, variances.ravel())
            covariance = weights @ of_visits @ weights.T
        elif at_null is not None:
            covariance, df = larger_variances(sandwich(mean.influence), sandwich(at_null))
        else:
            covariance, df = sandwich(mean.influence)
            # An arm without events has a variance that no influence value shows.
            unseen = variances - [sandwich(part.influence).covariance.diagonal() for part in parts]
            covariance = covariance + np.diag(np.sqrt(unseen.clip(0)).mean(axis=0) ** 2)
        if not (covariance.diagonal() > 0).all():
            raise EstimationError("the mean effect over the visits does not vary between patients")
        return replace(
            last,
            linearised=mean,
            covariance=covariance,
            df=df,
            null_influence=at_null,
            n=tuple(np.max([part.n for part in parts], axis=0).tolist()),
            tests=(),
            notices=tuple(dict.fromkeys(each for part in parts for each in part.notices)),
        )
