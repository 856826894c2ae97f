"""The keys that name the arms and describe the randomisation."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Discriminator,
    Field,
    GetJsonSchemaHandler,
    Tag,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic_core import PydanticKnownError

from nami_cli.results.wording import quoted
from nami_cli.spec import limits
from nami_cli.spec.base import Conflict, Key, NullWord, Section, Text, Texts, refuse_repeats
from nami_cli.spec.pools import Pools, check_pools
from nami_cli.spelling import fold, level_key

KnownArms = Mapping[str, Sequence[str]]
"""From each arm's name in the output to the code and value label that the file has for it."""
_Shares = dict[Text, Annotated[float, Field(gt=0)]]


def _allocation_form(given: Any) -> str:
    return "<keys>" if isinstance(given, Mapping) else "<value>"


_Allocation = Annotated[
    Annotated[_Shares, Tag("<keys>")] | Annotated[Literal["by_stratum"], Tag("<value>")],
    Discriminator(_allocation_form),
]


def _one_meaning_each(labels: dict[str, str]) -> dict[str, str]:
    taken = set(labels)
    for value, label in labels.items():
        if label != value and label in taken:
            message = f"{quoted(label)} already stands for another arm"
            raise Conflict(value, message, "give each arm a label of its own")
        taken.add(label)
    return labels


_Labels = Annotated[dict[Text, Text], AfterValidator(_one_meaning_each)]


class _Omitted(str):
    """The default of a key that is required unless `factors` stands in its place."""


def _cell_names(factors: Sequence[str]) -> tuple[str, ...]:
    """Name a factorial trial's cells by their active factors, with the first varying fastest."""
    names = ["neither" if len(factors) == 2 else "none"]
    for cell in range(1, 2 ** len(factors)):
        active = [name for at, name in enumerate(factors) if cell >> at & 1]
        names.append(" + ".join(active) if active[1:] else f"{active[0]} alone")
    return tuple(names)


class Factor(Section):
    """One factor of a factorial trial. It has two levels, after pooling."""

    column: Text
    """The column that holds each patient's level of the factor."""
    control: Text
    """The level without the treatment. It is never guessed."""
    pool: Pools = Field(default_factory=dict)
    """Levels that join several values, as in {Heparin: [Low, High]}."""
    labels: _Labels = Field(default_factory=dict)
    """The levels' names in the output, as in {0: Placebo, 1: Aspirin}."""

    def alone(self) -> "Treatment":
        """The treatment of a trial that has only this factor."""
        return Treatment.model_construct(**dict(self))

    @model_validator(mode="after")
    def _check_pools(self) -> Self:
        self.alone().check_pools()
        return self


class Treatment(Section):
    """The arms, and how patients were randomised to them."""

    factors: dict[Text, Factor] = Field(default_factory=dict)
    """For a factorial trial, in place of `column` and `control`: two to four factors by name, as
    in {aspirin: {column: ASP, control: N}, heparin: {column: HEP, control: N}}."""
    column: Text = Field(default_factory=_Omitted, validate_default=True)
    """The column that holds each patient's arm."""
    control: Text = Field(default_factory=_Omitted, validate_default=True)
    """The arm that the others are compared with. It is never guessed."""
    arms: Annotated[Texts, Field(min_length=1, max_length=limits.ARMS - 1)] | None = None
    """The arms to compare with control; by default every other value. The rest are left out."""
    pool: Pools = Field(default_factory=dict)
    """Arms that join several values, as in {Drug: [Low, High]}. Other keys use the pool's name."""
    strata: Texts = ()
    """The columns within whose combinations patients were randomised."""
    labels: _Labels = Field(default_factory=dict)
    """The arms' names in the output, as in {1: Placebo, 2: Drug}. Other keys may use either."""
    allocation: _Allocation | None = None
    """Each arm's planned share, as in {Placebo: 1, Drug: 2}; by default the observed shares.
    Or `by_stratum`, where the ratio differed between `strata`."""
    design: Literal["simple", "permuted_blocks", "minimisation"] = "simple"
    """How patients were randomised; `permuted_blocks` means blocks within `strata`, and
    `minimisation` that those were its factors."""
    cluster: Texts | None = None
    """The column, or columns, that tell the independent clusters apart, such as schools or a
    patient's two eyes. It may be blank throughout an arm that had no groups. `[]` says that there
    are none."""
    average: Literal["patients", "clusters"] = "patients"
    """With `cluster`: whether every patient, or every cluster, weighs alike."""
    period: Text | None = None
    """For a crossover or a stepped wedge: the column of the period, within which the arms are
    compared. A patient may have a row in each, and `id` is the `cluster` unless that is given."""
    doses: dict[Text, Annotated[float, Field(gt=-1e100, lt=1e100)]] | None = None
    """Each arm's dose, as in {Placebo: 0, Low: 54, High: 81}."""

    @property
    def cells(self) -> tuple[str, ...]:
        """A factorial trial's arms. A cell's index is the sum of 2**k over its active factors k."""
        return _cell_names(list(self.factors)) if self.factors else ()

    def parts(self) -> dict[Key, "Treatment"]:
        """Each factor as a treatment of its own, or else this treatment alone, by its key."""
        if not self.factors:
            return {("treatment",): self}
        return {("treatment", "factors", name): each.alone() for name, each in self.factors.items()}

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns that hold the arm. With `factors`, `column` is only words for them."""
        return tuple(factor.column for factor in self.factors.values()) or (self.column,)

    @property
    def named_values(self) -> list[str]:
        """The column's values that any key names."""
        arms = (self.control, *(self.arms or ()), *self.planned_shares, *self.labels, *self.pool)
        return list(dict.fromkeys(map(self.value_of, arms)))

    @property
    def pooled_values(self) -> dict[str, tuple[str, ...]]:
        """`pool`, with the column's values in place of any labels."""
        return {name: tuple(map(self.value_of, arms)) for name, arms in self.pool.items()}

    @property
    def planned_shares(self) -> Mapping[str, float]:
        return self.allocation if isinstance(self.allocation, dict) else {}

    @property
    def weighs_by_stratum(self) -> bool:
        return self.allocation == "by_stratum"

    @property
    def weighs_clusters(self) -> bool:
        return self.average == "clusters"

    @property
    def balances_strata(self) -> bool:
        return self.design == "permuted_blocks"

    def design_columns(self) -> dict[Key, str]:
        """The columns of the strata, the clusters and the period, by the key that names each."""
        lists = {"strata": self.strata, "cluster": self.cluster or ()}
        found: dict[Key, str] = {("treatment", "period"): self.period} if self.period else {}
        return {("treatment", k, at): c for k in lists for at, c in enumerate(lists[k])} | found

    def value_of(self, arm: str) -> str:
        """The column's value for an arm that is named by its value or by its label."""
        return next((value for value, label in self.labels.items() if label == arm), arm)

    def find_arm(self, name: str, known: KnownArms) -> str | None:
        """The output's name for an arm that a key names by its value, label or value label.

        `known` is `Patients.known_arms`, so the arm that is found may be one that is not compared.
        The result is None if the name fits no arm, or fits several equally well.
        """
        likeness = {arm: self._likeness(name, arm, known[arm]) for arm in known}
        best = [arm for arm in known if 0 < likeness[arm] == max(likeness.values())]
        return best[0] if len(best) == 1 else None

    def _likeness(self, name: str, arm: str, aliases: Sequence[str]) -> int:
        """How well a name fits an arm: 0 for not at all, and most for its name in the output."""
        names = (arm, self.value_of(arm), *aliases)
        return (name == arm) + (name in names) + (level_key(name) in map(level_key, names))

    def doses_of(self, arms: Iterable[str], known: KnownArms) -> dict[str, float]:
        """The doses of those of these arms that have one, by their names in the output."""
        found = {self.find_arm(name, known): dose for name, dose in (self.doses or {}).items()}
        return {arm: found[arm] for arm in arms if arm in found}

    @model_validator(mode="before")
    @classmethod
    def _keep_null_as_text(cls, given: Any) -> Any:
        """Without `factors` these keys are required, so a bare `null` is a name."""
        if not isinstance(given, dict) or isinstance(given.get("factors"), Mapping):
            return given
        words = [key for key in ("column", "control") if isinstance(given.get(key), NullWord)]
        return given | {key: str(given[key]) for key in words}

    @field_validator("column", "control", mode="before")
    @classmethod
    def _from_factors(cls, value: Any, info: ValidationInfo) -> Any:
        """For a factorial trial, these two become words for its columns and its control cell."""
        if not isinstance(value, _Omitted):
            return value
        if "factors" not in info.data:  # They have a fault of their own.
            return "?"
        if not (factors := info.data["factors"]):
            raise PydanticKnownError("missing")
        if info.field_name == "control":
            return _cell_names(list(factors))[0]
        return " × ".join(factor.column for factor in factors.values())

    @classmethod
    def __get_pydantic_json_schema__(cls, core: Any, handler: GetJsonSchemaHandler) -> Any:
        schema = handler(core)
        forms = [{"required": ["column", "control"]}, {"required": ["factors"]}]
        handler.resolve_ref_schema(schema)["anyOf"] = forms
        return schema

    @field_validator("allocation")
    @classmethod
    def _by_label(cls, shares: Any, info: ValidationInfo) -> Any:
        """The methods look a share up by the arm's name in the output."""
        if not isinstance(shares, dict):
            return shares
        labels = info.data.get("labels", {})
        for value, label in labels.items():
            if value != label and value in shares and label in shares:
                raise Conflict(value, f"it is the same arm as {quoted(label)}", "remove one")
        return {labels.get(arm, arm): share for arm, share in shares.items()}

    def check_pools(self) -> None:
        """Refuse a value that is in two pools, or that another key names although it is pooled."""
        named: dict[Key, str] = {("control",): self.control}
        named |= {("arms", index): arm for index, arm in enumerate(self.arms or ())}
        named |= {("allocation", arm): arm for arm in self.planned_shares}
        named |= {("doses", arm): arm for arm in self.doses or ()}
        check_pools(self.pooled_values, ((key, self.value_of(arm)) for key, arm in named.items()))

    def _check_factors(self) -> None:
        for key in ("column", "control", "arms", "pool", "labels", "doses"):
            if key in self.model_fields_set:
                hint = "remove it" + (", or give it to a factor" * (key in Factor.model_fields))
                raise Conflict(key, "it cannot stand with `factors`", hint)
        if len(self.factors) < 2:
            hint = "for a single treatment, give `column` and `control` instead"
            raise Conflict("factors", "a factorial trial has two factors or more", hint)
        if len(self.factors) > limits.FACTORS:
            message = f"found {len(self.factors):,} factors, and the limit is {limits.FACTORS}"
            raise Conflict("factors", message, "list fewer")
        owners: dict[str, str] = {}
        for name, factor in self.factors.items():
            if ":" in name:
                message = "a colon joins the names of factors in that of their interaction"
                raise Conflict(("factors", name), message, "name the factor without one")
            if (owner := owners.setdefault(fold(factor.column), name)) != name:
                message = f"{quoted(factor.column)} is already the column of {quoted(owner)}"
                raise Conflict(("factors", name, "column"), message, "give each factor its own")
        if twice := [name for name in self.cells if self.cells.count(name) > 1]:
            message = f"two cells would be named {quoted(twice[0])}"
            raise Conflict("factors", message, "give the factors simpler names")

    def _check_period(self) -> None:
        if self.weighs_by_stratum:
            hint = "remove it; `period` already allows for a ratio that differs between periods"
            raise Conflict("allocation", "`by_stratum` cannot stand with `period`", hint)
        if self.weighs_clusters:
            raise Conflict("average", "`clusters` cannot stand with `period`", "remove it")
        if self.period in (self.cluster or ()):
            message = f"{quoted(self.period)} is the period, and a cluster spans the periods"
            raise Conflict("cluster", message, "remove it from the cluster's columns")

    @model_validator(mode="after")
    def _check_arms(self) -> Self:
        if self.factors:
            self._check_factors()
        arms = [self.value_of(arm) for arm in self.arms or ()]
        refuse_repeats("arms", arms)
        refuse_repeats("strata", self.strata)
        self.check_pools()
        if self.weighs_by_stratum and not self.strata:
            hint = "list under `strata` the columns between whose levels the ratio differed"
            raise Conflict("allocation", "`by_stratum` needs strata", hint)
        refuse_repeats("cluster", self.cluster or ())
        if self.weighs_clusters and not self.cluster:
            raise Conflict("average", "it needs `cluster`", "name the clusters, or remove it")
        if self.weighs_by_stratum and self.cluster:
            hint = "if the strata are periods, name them under `period`; otherwise, analyse each "
            hint += "stratum with `where`, and pool them with `nami batch`"
            raise Conflict("allocation", "`by_stratum` cannot stand with `cluster`", hint)
        if self.period:
            self._check_period()
        if self.value_of(self.control) in arms:
            message = f"{quoted(self.control)} is the control"
            raise Conflict("arms", message, "list only the arms to compare with it")
        return self
