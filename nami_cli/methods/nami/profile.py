"""The likelihood of a fitted model, maximised with an effect held at a value."""

from typing import NamedTuple

import numpy as np

from nami_cli.arrays import Floats, Mask
from nami_cli.contrasts import pair_of
from nami_cli.errors import ConvergenceError
from nami_cli.methods.nami.delta import differentiate, effect_function, is_shift
from nami_cli.methods.nami.fitted import FittedModel, arm_shifts, efficient_loadings
from nami_cli.methods.regression.linear import cross_product
from nami_cli.model.fit import REFIT_TOLERANCE
from nami_cli.model.newton import maximise
from nami_cli.model.point import Point
from nami_cli.results.effects import Target

_GIVE = 0.01  # The variance of the spring that holds a derived effect, over the effect's own.


class Held(NamedTuple):
    """`root` is that of the likelihood ratio, and `slope` the log-likelihood's in the effect."""

    root: float
    slope: float
    point: Point


class ProfileLikelihood:
    """That of the fit's own maximum, which neither the lattice nor nominal covariates have moved.

    `centres` and `errors` are the contrasts there, and their standard errors. `stretch` is what
    nominal covariates have since multiplied each standard error by.
    """

    def __init__(self, model: FittedModel, target: Target, contrasts: Floats) -> None:
        self._model, self._fit, self._is_shift = model, model.fit, is_shift(model, target)
        self._function = effect_function(model, target, contrasts)
        # An arm's shift from control is a parameter. Any other contrast is a function of those.
        pairs, matrix, indices = map(pair_of, contrasts), contrasts[:, 1:], model.indices
        self._arms = [pair.arm - 1 if pair and not pair.reference else None for pair in pairs]
        self.centres = matrix @ self._fit.parameters[indices]
        variances = np.einsum("ia,ab,ib->i", matrix, model.model_covariance, matrix)
        self.errors = np.sqrt(variances)
        self.stretch = np.sqrt(
            np.einsum("ia,ab,ib->i", matrix, model.covariance, matrix) / variances
        )
        if not self._is_shift:
            self.centres, slopes = self._effects(self._fit.parameters)
            self.errors = np.sqrt((slopes * self._fit.solve(slopes)).sum(axis=0))

    def held(self, effect: int, value: float, near: Point | None = None) -> Held:
        if not self._is_shift or (arm := self._arms[effect]) is None:
            return self._pulled(effect, value, near)
        index = self._model.indices[arm]
        point = self._fit.holding(np.array([index]), np.array([value]), near)
        return Held(self._root(point.value), point.gradient[index], point)

    def null_root(self, effect: int) -> float | None:
        """Every effect against control is null where its arm's shift is, so that test serves."""
        if (arm := self._arms[effect]) is None:
            return None
        return self._root(self._fit.holding(self._model.indices[[arm]], self._nulls()[[arm]]).value)

    def overall_root(self) -> float:
        return self._root(self._fit.holding(self._model.indices, self._nulls()).value)

    def _nulls(self) -> Floats:
        model = self._model
        return self._fit.parameters[model.indices] - model.effects / model.stretch

    def _root(self, value: float) -> float:
        return float(np.sqrt(2 * max(self._fit.point.value - value, 0.0)))

    def _effects(self, parameters: Floats) -> tuple[Floats, Floats]:
        values, own = differentiate(self._model, self._function, parameters)
        slopes = np.zeros((len(parameters), len(values)))
        slopes[self._model.outcome_indices] = own
        return values, slopes

    def _pulled(self, effect: int, value: float, near: Point | None) -> Held:
        """An effect that is no parameter is pulled to the value by a stiff spring.

        Wherever it comes to rest, the likelihood there is the profile's, and the spring's force is
        its slope. The spring is anchored beyond the value by as much as it will give, and the
        slope bridges what is left.
        """
        fit, stiffness = self._fit, 1 / (_GIVE * self.errors[effect] ** 2)
        anchor = value + _GIVE * (value - self.centres[effect])

        def objective(parameters: Floats, near: Point | None, hessian: bool) -> Point:
            point = fit.likelihood.evaluate(parameters, near, hessian)
            values, slopes = self._effects(parameters)
            slope, gap = slopes[:, effect], values[effect] - anchor
            if not np.isfinite(gap + slope.sum()):
                return point._replace(value=-np.inf)
            bent = stiffness * np.outer(slope, slope)
            return point._replace(
                value=point.value - stiffness * gap**2 / 2,
                gradient=point.gradient - stiffness * gap * slope,
                hessian=None if point.hessian is None else point.hessian - bent,
            )

        start = objective((near or fit.point).parameters, near or fit.point, True)
        bounds = fit.likelihood.layout.bounds
        point, converged, _ = maximise(
            objective,
            start,
            bounds,
            fixed=fit.fixed,
            tolerance=REFIT_TOLERANCE,
            layout=fit.likelihood.layout,
        )
        if not converged:
            raise ConvergenceError(
                "the fit with the effect held fixed did not converge", "use `interval: robust`"
            )
        reached = self._effects(point.parameters)[0][effect]
        slope = stiffness * (reached - anchor)
        height = point.value + slope * (reached - anchor) / 2 + slope * (value - reached)
        return Held(self._root(height), slope, point)


def null_scores(model: FittedModel, effect: int, rows: Mask) -> Floats:
    """These rows' scores for a shift, in the fit in which this effect's arm and control are one.

    With visits it is the efficient score, by loadings that do not look at the arms.
    """
    shifted = [*model.shifted, *model.layout.with_role("censoring")]
    shifts = np.array([arm_shifts(model.layout, j, model.trial)[effect] for j in shifted])
    scores = model.shift_scores(model.fit.holding(shifts, np.zeros(len(shifts))))[rows]
    return scores @ efficient_loadings(cross_product(scores, model.trial.weights[rows]))
