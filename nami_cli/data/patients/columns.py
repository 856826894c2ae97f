"""The spec's variables as columns, with an entry for each analysed patient."""

from dataclasses import dataclass, replace
from datetime import date

from nami_cli.data.cells.fields import Field
from nami_cli.data.cells.numbers import read_numbers
from nami_cli.data.findings import ByArm, Findings
from nami_cli.data.patients.adam import named_by_parameter
from nami_cli.data.patients.baseline import baseline_field, changed, read_baseline
from nami_cli.data.patients.cutoffs import known_by
from nami_cli.data.patients.ids import ONE_OUTCOME_EACH
from nami_cli.data.patients.intercurrent import with_baseline, with_events
from nami_cli.data.patients.panel import Panel
from nami_cli.data.patients.schedule import VisitSchedule
from nami_cli.data.patients.selection import Selection
from nami_cli.data.patients.sources import Sources
from nami_cli.data.patients.visits import long_visits, wide_visits
from nami_cli.data.variables.degenerate import check_variation
from nami_cli.data.variables.subgroups import read_subgroups
from nami_cli.data.variables.typed import read_variable
from nami_cli.errors import DataError
from nami_cli.outcomes import kind_of
from nami_cli.results.loss import IntercurrentCount
from nami_cli.spec.analysis import ADAM_BASELINE
from nami_cli.spec.spec import Spec
from nami_cli.spec.variables import Variable
from nami_cli.trial import Column, Trial

_ONE_CLUSTER = "a patient belongs to one cluster"
_ONE_EVENT = "an intercurrent event's columns need one value for each patient"


@dataclass(frozen=True, slots=True)
class ColumnReader:
    """A variable that cannot be read leaves its error in `findings`, and is left out.

    With a `panel` a patient may have several rows, and with a `schedule` those are visits.
    """

    spec: Spec
    selection: Selection
    panel: Panel | None
    schedule: VisitSchedule | None
    by_arm: ByArm
    findings: Findings
    cutoff: date | None = None

    @property
    def sources(self) -> Sources:
        return self.selection.sources

    @property
    def primaries(self) -> tuple[int, ...]:
        """The positions among `visits` of the primary visit, or of those that are averaged."""
        visits = self.spec.outcome.visits
        if visits is None:
            return (0,)
        names = self.schedule.names if self.schedule else visits.listed
        return tuple(sorted(map(names.index, visits.primaries or names[-1:])))

    @property
    def primary(self) -> int:
        return self.primaries[-1]

    def visits(self) -> list[Column]:
        """The outcome at each visit; without visits, the outcome alone."""
        if self._is_found(self.spec.outcome):
            with self.findings.collecting():
                columns = self._outcomes()
                if self.cutoff:
                    told = self.sources.fields, self._field, self.findings
                    columns[0] = known_by(self.cutoff, self.spec, columns[0], *told)
                primary = columns[self.primary]
                # With no events, or only events, the data are valid, and each method has its say.
                has_events = kind_of(primary.type).events(primary) is not None
                check_variation(primary, is_outcome=True, may_be_constant=has_events)
                return self._labelled(columns)
        return []

    def covariates(self) -> list[Column]:
        """The baseline, if `visits` names one, and then the spec's."""
        columns = []
        if self.spec.baseline_name and self._is_found(self.spec.outcome):
            with self.findings.collecting():
                baseline = read_baseline(self.spec, self._baseline(), self.by_arm, self.findings)
                columns += [self._with_basis(baseline)] if baseline else []
        for index, variable in enumerate(self.spec.covariates):
            if self._is_found(variable):
                with self.findings.collecting():
                    fields, place = self._fields(variable), self.spec.place(("covariates", index))
                    column = read_variable(variable, fields, place, self.by_arm, self.findings)
                    if not self._can_adjust(column):
                        continue
                    has_form = variable.model_fields_set & {"basis", "order", "support"}
                    columns.append(column if has_form else self._with_basis(column))
        return columns

    def with_events(self, trial: Trial) -> tuple[Trial, tuple[IntercurrentCount, ...]]:
        """With what the intercurrent events and the assumptions about dropout need."""
        spec = self.spec
        if "return_to_baseline" in spec.assumptions:
            field = self._baseline() if spec.baseline_name else self._field(ADAM_BASELINE)
            trial = with_baseline(spec, trial, read_numbers(field), self.findings)
        if not spec.intercurrent:
            return trial, ()
        return with_events(spec, trial, lambda name: self._field(name, _ONE_EVENT), self.findings)

    def subgroups(self) -> list[Column]:
        columns = []
        for index, item in enumerate(self.spec.subgroups):
            if item.column in self.sources.fields:
                with self.findings.collecting():
                    field, place = self._field(item.column), self.spec.place(("subgroups", index))
                    columns.append(read_subgroups(item, field, place, self.findings))
        return columns

    def strata(self) -> list[Field]:
        names = self.spec.treatment.strata
        return [self._field(name) for name in names if name in self.sources.fields]

    def clusters(self) -> list[Field]:
        names = self.spec.treatment.cluster or ()
        return [self._field(name, _ONE_CLUSTER) for name in names if name in self.sources.fields]

    def _can_adjust(self, covariate: Column) -> bool:
        """At an early look, a rare level may not have been seen yet."""
        try:
            check_variation(covariate, is_outcome=False)
        except DataError as error:
            if not (self.spec.looks and covariate.present.any()):
                raise
            message = f"So far {error.message}, so this look does not adjust for it."
            self.findings.warn("covariate_constant", message)
            return False
        return True

    def _with_basis(self, covariate: Column) -> Column:
        if covariate.type != "continuous":
            return covariate
        return replace(covariate, basis=self.spec.covariate_basis)

    def _outcomes(self) -> list[Column]:
        outcome, panel, schedule = self.spec.outcome, self.panel, self.schedule
        told = self.spec.place(("outcome",)), self.by_arm, self.findings
        kind = kind_of(outcome.kind_name)
        if panel and outcome.kind.has_row_per_event:
            names = outcome.columns().values()
            fields = {name: self.sources.fields[name].take(panel.rows) for name in names}
            return [kind.read_rows(outcome, fields, panel.roster.patient, *told)]
        if outcome.visits is None:
            return [kind.read(outcome, self._fields(outcome, ONE_OUTCOME_EACH), *told)]
        baseline = read_numbers(self._baseline()) if outcome.visits.change else None
        if panel is None or schedule is None:
            wide = [self._field(name) for name in outcome.visits.listed]
            if baseline is not None:
                wide = [changed(field, baseline) for field in wide]
            return wide_visits(outcome, wide, *told)
        listed = schedule.visit[panel.rows] >= 0
        rows, patient = panel.rows[listed], panel.roster.patient[listed]
        field = self.sources.fields[outcome.name].take(rows)
        if baseline is not None:
            field = changed(field, baseline[patient])
        cells = schedule.visit[rows], patient
        return long_visits(outcome, field, schedule.names, cells, len(panel.roster.ids), *told)

    def _labelled(self, visits: list[Column]) -> list[Column]:
        outcome = self.spec.outcome
        visits = named_by_parameter(visits, self.spec, self.sources, self.selection.ledger.kept)
        if outcome.label or not (outcome.visits and outcome.visits.change):
            return visits
        return [
            replace(column, label=f"Change from baseline in {column.label or column.name}")
            for column in visits
        ]

    def _baseline(self) -> Field:
        if self.panel and self.schedule:
            return baseline_field(self.spec, self.selection, self.panel, self.findings)
        return self._field(str(self.spec.baseline_name))

    def _is_found(self, variable: Variable) -> bool:
        return all(name in self.sources.fields for name in variable.columns().values())

    def _fields(self, variable: Variable, *hint: str) -> dict[str, Field]:
        return {name: self._field(name, *hint) for name in variable.columns().values()}

    def _field(self, name: str, *hint: str) -> Field:
        field, kept = self.sources.fields[name], self.selection.ledger.kept
        if self.panel:
            return self.panel.per_patient(field, *hint)
        return field if kept.all() else field.take(kept)
