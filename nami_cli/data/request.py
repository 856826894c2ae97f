"""What to read from a trial's files: a cohort, and the variables that are wanted of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from nami_cli.spec.analysis import ADAM_BASELINE, Analysis
from nami_cli.spec.base import Key
from nami_cli.spec.cohort import Cohort
from nami_cli.spec.files import DataFile
from nami_cli.spec.looks import Looks
from nami_cli.spec.outcome import Outcome
from nami_cli.spec.subgroups import Subgrouping, subgroup_columns
from nami_cli.spec.variables import Variable
from nami_cli.spec.visits import DropoutPlan


@dataclass(frozen=True, kw_only=True)
class Request:
    """A cohort and its variables. It needs no outcome.

    Each of `covariates` has one value for each patient, and stands under the key that declares it,
    so that an error can point there.
    """

    cohort: Cohort
    covariates: Mapping[Key, Variable]
    subgroups: tuple[Subgrouping, ...] = ()
    outcome: Outcome | None = None

    @property
    def visit_column(self) -> str | None:
        """The column that names the visit, where the data have a row for each patient and visit."""
        return self.outcome.visits.column if self.outcome and self.outcome.visits else None

    @property
    def files(self) -> tuple[DataFile, ...]:
        return tuple(filter(None, [self.cohort.data, self.cohort.join]))

    def variables(self) -> dict[Key, Variable]:
        """Any outcome, and then the covariates."""
        outcome: dict[Key, Variable] = {("outcome",): self.outcome} if self.outcome else {}
        return {**outcome, **self.covariates}

    def variable_parts(self) -> list[Variable]:
        """The variables, with a hierarchy's components in its place."""
        return [part for variable in self.variables().values() for part in variable.parts]

    def patient_columns(self) -> dict[Key, str]:
        """The columns that describe a patient, other than the arm, weight and covariates."""
        return self.cohort.treatment.design_columns() | subgroup_columns(self.subgroups)

    @property
    def has_cutoffs(self) -> bool:
        return False

    @property
    def has_periods(self) -> bool:
        """Whether a patient may have a row in each of several periods."""
        return bool(self.cohort.id and self.cohort.treatment.period)

    @property
    def mixes_parameters(self) -> bool:
        """Whether the rows may belong to several of ADaM's parameters."""
        return False

    @property
    def optional_columns(self) -> list[str]:
        """Further columns to read, from either file, if they are there."""
        return []

    @property
    def joined_columns(self) -> dict[str, Key]:
        """The columns for which the joined file's values count, and the key that names each."""
        return {}

    def columns(self) -> dict[Key, str | None]:
        """Every key that can name a column, with the column that it names."""
        cohort = self.cohort
        keys: dict[Key, str | None] = {key: str(key[1]) for key in cohort.conditions()}
        keys |= {**cohort.id_keys(), ("weights",): cohort.weights}
        keys |= {(*key, "column"): part.column for key, part in cohort.treatment.parts().items()}
        for key, variable in self.variables().items():
            keys |= {key + own_key: column for own_key, column in variable.columns().items()}
        return keys | self.patient_columns() | {("outcome", "visits", "column"): self.visit_column}


@dataclass(frozen=True, kw_only=True)
class TrialRequest(Request):
    """What an analysis needs of the files, with its subgroups, `dropout` and looks."""

    analysis: Analysis
    outcome: Outcome
    dropout: DropoutPlan | None
    looks: Looks | None

    @classmethod
    def of(
        cls,
        analysis: Analysis,
        subgroups: tuple[Subgrouping, ...],
        dropout: DropoutPlan | None,
        looks: Looks | None,
    ) -> Self:
        return cls(
            cohort=analysis,
            covariates={("covariates", at): item for at, item in enumerate(analysis.covariates)},
            subgroups=subgroups,
            outcome=analysis.outcome,
            analysis=analysis,
            dropout=dropout,
            looks=looks,
        )

    @property
    def snapshots(self) -> tuple[DataFile, ...]:
        return self.looks.snapshots(self.cohort.data) if self.looks else ()

    @property
    def files(self) -> tuple[DataFile, ...]:
        return tuple(filter(None, [*(self.snapshots or [self.cohort.data]), self.cohort.join]))

    @property
    def returns_to_baseline(self) -> bool:
        assumed = [event.assume for event in self.analysis.intercurrent]
        return "return_to_baseline" in (*assumed, *(self.dropout.assume if self.dropout else ()))

    @property
    def has_cutoffs(self) -> bool:
        return bool(self.looks and self.looks.cutoffs)

    def event_columns(self) -> dict[Key, str]:
        """The columns of the intercurrent events, and ADaM's baseline if an assumption needs it."""
        columns: dict[Key, str] = {}
        for at, event in enumerate(self.analysis.intercurrent):
            columns |= {("intercurrent", at, "where", name): name for name in event.where}
            columns |= {("intercurrent", at, "from"): event.start} if event.start else {}
        if self.returns_to_baseline and not self.outcome.baseline_name:
            columns["dropout" if self.dropout else "intercurrent",] = ADAM_BASELINE
        return columns

    def patient_columns(self) -> dict[Key, str]:
        entry = self.looks.entry if self.looks else None
        columns = super().patient_columns() | self.event_columns()
        return columns | {("looks", "entry"): entry} if entry else columns
