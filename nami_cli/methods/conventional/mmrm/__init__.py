"""The mixed model for repeated measures: arm by visit, unstructured, by REML, with t tests."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from nami_cli.arrays import Floats, Integers
from nami_cli.errors import ConvergenceError, EstimationError
from nami_cli.linearised import Linearised
from nami_cli.methods.base import MethodFit
from nami_cli.methods.conventional.mmrm.design import MeanModel, build_design
from nami_cli.methods.conventional.mmrm.faults import visit_at_fault
from nami_cli.methods.conventional.mmrm.reml import Reml, Repeated, fit_reml
from nami_cli.methods.estimates import Estimates, Variances
from nami_cli.methods.regression.sample import describe_variant, draw_sample
from nami_cli.results.common import Notice
from nami_cli.results.effects import Target
from nami_cli.results.wording import quoted
from nami_cli.spec.analysis import Analysis
from nami_cli.spec.options import DF_METHODS
from nami_cli.trial import Trial


@dataclass(kw_only=True)
class _MixedModel(MethodFit):
    """The outcome was fitted less `centre` and over `unit`. `visits` index the trial's."""

    trial: Trial
    target: Target
    visits: list[int]
    design: MeanModel
    reml: Reml
    covariance: Floats
    influence: Floats
    centre: Floats
    unit: float
    patients: int
    variant: str
    notices: tuple[Notice, ...] = ()

    def at_visit(self, index: int) -> MethodFit:
        return self.over_visits([index])

    def over_visits(self, indices: Sequence[int]) -> MethodFit:
        trial = self.trial.at_visit(indices[-1])
        return replace(self, trial=replace(trial, averaged=tuple(indices) if indices[1:] else ()))

    def contrast(self, contrasts: Floats) -> Estimates:
        found = self._combined("mean_difference", contrasts, self._positions(contrasts), 0.0)
        return replace(found, n=(self.patients,) * len(contrasts), notices=self.notices)

    def quantities(self, for_score_tests: Variances | None) -> Iterator[Estimates]:
        effects = self.against_control()
        at, arms = self._positions(effects.weights), np.eye(len(self.trial.arms))
        yield self._combined("mean", arms, at, float(self.centre[at].mean()))
        yield effects

    def _positions(self, contrasts: Floats) -> list[int]:
        """Find the visits of the effect among those that were fitted."""
        indices = self.trial.averaged or (self.trial.primary,)
        for index in indices:
            name = quoted(self.trial.visits[index].visit)
            if index not in self.visits:
                raise EstimationError(f"visit {name} has no values that vary")
            if not self.design.estimable(self.visits.index(index), contrasts).all():
                raise EstimationError(
                    f"the design is singular: at visit {name} an arm has no value, or the "
                    "covariates determine the arm",
                    "use fewer covariates, or merge their levels",
                )
        return [self.visits.index(index) for index in indices]

    def _combined(self, name: str, weights: Floats, at: list[int], offset: float) -> Estimates:
        rows = self.unit * weights @ np.mean([self.design.means[each] for each in at], axis=0)
        estimable = np.all([self.design.estimable(each, weights) for each in at], axis=0)
        values = np.where(estimable, 1.0, np.nan) * (offset + rows @ self.reml.coefficients)
        return Estimates(
            quantity=name,
            weights=weights,
            linearised=Linearised(values, self.influence @ rows.T),
            covariance=rows @ self.covariance @ rows.T,
            df=self.reml.satterthwaite(rows),
        )


def estimate(trial: Trial, analysis: Analysis, target: Target) -> MethodFit:
    sample = draw_sample(trial, analysis)
    used = trial.take(sample.rows)
    visits = [index for index, column in enumerate(used.visits) if column.varies]
    if trial.primary not in visits:
        raise EstimationError("the primary visit does not vary among the patients with covariates")
    rows = sample.rows[np.any([used.visits[index].present for index in visits], axis=0)]
    return replace(_fit(trial, rows, visits, analysis, target), notices=sample.notes)


def _fit(
    trial: Trial, rows: Integers, visits: list[int], analysis: Analysis, target: Target
) -> _MixedModel:
    used = trial.take(rows)
    values = np.column_stack([used.visits[index].lower for index in visits])
    present = ~np.isnan(values)
    design = build_design(used, analysis, present)
    # A common slope needs a common unit, but each visit has its own mean.
    centre = np.nanmean(values, axis=0)
    unit = float(np.nanstd(values - centre))
    if used.weights @ present.sum(axis=1) <= design.matrix.shape[2] + len(visits):
        raise EstimationError(
            f"{used.patients} patients are too few for {design.matrix.shape[2]} coefficients",
            "use fewer covariates, or list fewer under `options.mmrm.by_visit`",
        )
    patterns, pattern = np.unique(present, axis=0, return_inverse=True)
    scaled = np.nan_to_num((values - centre) / unit)
    data = Repeated(design.matrix, scaled, used.weights, patterns, pattern.ravel())
    try:
        reml = fit_reml(data)
    except ConvergenceError as error:
        raise visit_at_fault(data, [str(used.visits[at].visit) for at in visits]) or error from None
    coefficients = Linearised(reml.coefficients, reml.influence()).expanded(rows, trial.weights)
    df = analysis.options.mmrm.df
    return _MixedModel(
        trial=trial,
        target=target,
        visits=visits,
        design=design,
        reml=reml,
        covariance=reml.kenward_roger() if df == "kenward_roger" else reml.phi,
        influence=coefficients.influence,
        centre=centre,
        unit=unit,
        patients=used.patients,
        variant=describe_variant(analysis, DF_METHODS[df]),
    )
