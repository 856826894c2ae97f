"""The mixed model for repeated measures: arm by visit, unstructured, by REML, with t tests."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nami_cli.arrays import Floats, Integers
from nami_cli.errors import ConvergenceError, EstimationError
from nami_cli.linearised import Linearised
from nami_cli.methods.base import Estimate, Quantity, labels_of
from nami_cli.methods.conventional.mmrm.design import MeanModel, build_design
from nami_cli.methods.conventional.mmrm.faults import visit_at_fault
from nami_cli.methods.conventional.mmrm.reml import Reml, Repeated, fit_reml
from nami_cli.methods.regression.sample import describe_variant, draw_sample
from nami_cli.results.effects import Target
from nami_cli.results.wording import quoted
from nami_cli.spec.analysis import Analysis
from nami_cli.spec.options import DF_METHODS
from nami_cli.trial import Trial


@dataclass(frozen=True, slots=True, kw_only=True)
class _Fitted:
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

    def at_visit(self, index: int) -> Estimate:
        return self.over_visits([index])

    def over_visits(self, indices: Sequence[int]) -> Estimate:
        trial = self.trial.with_visits(self.trial.visits, indices[-1])
        trial = replace(trial, averaged=tuple(indices) if indices[1:] else ())
        arms = np.eye(len(trial.arms))
        contrasts = arms[1:] - arms[0]
        at = [self._position(index, contrasts) for index in indices]
        means = self._quantity("mean", at, arms, float(self.centre[at].mean()))
        effects = self._quantity("mean_difference", at, contrasts, 0.0)
        rows = self._rows(at, contrasts)
        return Estimate(
            target=self.target,
            labels=labels_of(trial),
            linearised=effects.linearised,
            covariance=rows @ self.covariance @ rows.T,
            n=(self.patients,) * len(rows),
            df=effects.df,
            variant=self.variant,
            quantities=lambda: (means, effects),
            at_visit=self.at_visit,
            over_visits=self.over_visits,
        )

    def _position(self, index: int, contrasts: Floats) -> int:
        """Among the visits that were fitted."""
        name = quoted(self.trial.visits[index].visit)
        if index not in self.visits:
            raise EstimationError(f"visit {name} has no values that vary")
        if not self.design.estimable(self.visits.index(index), contrasts).all():
            raise EstimationError(
                f"the design is singular: at visit {name} an arm has no value, or the covariates "
                "determine the arm",
                "use fewer covariates, or merge their levels",
            )
        return self.visits.index(index)

    def _rows(self, at: list[int], combinations: Floats) -> Floats:
        return self.unit * combinations @ np.mean([self.design.means[each] for each in at], axis=0)

    def _quantity(self, name: str, at: list[int], combinations: Floats, offset: float) -> Quantity:
        rows = self._rows(at, combinations)
        estimable = np.all([self.design.estimable(each, combinations) for each in at], axis=0)
        values = np.where(estimable, 1.0, np.nan) * (offset + rows @ self.reml.coefficients)
        return Quantity(
            name=name,
            time=None,
            linearised=Linearised(values, self.influence @ rows.T),
            variances=((rows @ self.covariance) * rows).sum(axis=1),
            df=self.reml.satterthwaite(rows),
        )


def estimate(trial: Trial, analysis: Analysis, target: Target) -> Estimate:
    sample = draw_sample(trial, analysis)
    used = trial.take(sample.rows)
    visits = [index for index, column in enumerate(used.visits) if column.varies]
    if len(trial.earlier) not in visits:
        raise EstimationError("the primary visit does not vary among the patients with covariates")
    rows = sample.rows[np.any([used.visits[index].present for index in visits], axis=0)]
    fitted = _fit(trial, rows, visits, analysis, target)
    return replace(fitted.at_visit(len(trial.earlier)), notes=sample.notes)


def _fit(
    trial: Trial, rows: Integers, visits: list[int], analysis: Analysis, target: Target
) -> _Fitted:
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
    return _Fitted(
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
