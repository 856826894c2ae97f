"""The keys that name the arms and describe the randomisation."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, ValidationInfo, field_validator, model_validator

from nami_cli.results.wording import quoted
from nami_cli.spec import limits
from nami_cli.spec.base import Conflict, Key, Section, Text, Texts, refuse_repeats
from nami_cli.spec.pools import Pools, check_pools
from nami_cli.spelling import level_key

KnownArms = Mapping[str, Sequence[str]]
"""From each arm's name in the output to the code and value label that the file has for it."""
_Shares = dict[Text, Annotated[float, Field(gt=0)]]


def _allocation_form(given: Any) -> str:
    return "<keys>" if isinstance(given, Mapping) else "<value>"


_Allocation = Annotated[
    Annotated[_Shares, Tag("<keys>")] | Annotated[Literal["by_stratum"], Tag("<value>")],
    Discriminator(_allocation_form),
]


def _best(likeness: Mapping[str, int]) -> str | None:
    top = max(likeness.values(), default=0)
    found = [name for name, value in likeness.items() if value == top]
    return found[0] if top and len(found) == 1 else None


class Treatment(Section):
    """The arms, and how patients were randomised to them."""

    column: Text
    """The column that holds each patient's arm."""
    control: Text
    """The arm that the others are compared with. It is never guessed."""
    arms: Annotated[Texts, Field(min_length=1, max_length=limits.ARMS - 1)] | None = None
    """The arms to compare with control; by default every other value. The rest are left out."""
    pool: Pools = Field(default_factory=dict)
    """Arms that join several values, as in {Drug: [Low, High]}. Other keys use the pool's name."""
    strata: Texts = ()
    """The columns within whose combinations patients were randomised."""
    labels: dict[Text, Text] = Field(default_factory=dict)
    """The arms' names in the output, as in {1: Placebo, 2: Drug}. Other keys may use either."""
    allocation: _Allocation | None = None
    """Each arm's planned share, as in {Placebo: 1, Drug: 2}; by default the observed shares.
    Or `by_stratum`, where the ratio differed between `strata`."""
    design: Literal["simple", "permuted_blocks", "minimisation"] = "simple"
    """How patients were randomised; `permuted_blocks` means blocks within `strata`, and
    `minimisation` that those were its factors."""
    cluster: Texts | None = None
    """The column, or columns, that tell the independent clusters apart, such as schools or a
    patient's two eyes. `[]` says that there are none."""
    average: Literal["patients", "clusters"] = "patients"
    """With `cluster`: whether every patient, or every cluster, weighs alike."""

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
        """The columns of the strata and of the clusters, by the key that names each."""
        lists = {"strata": self.strata, "cluster": self.cluster or ()}
        return {("treatment", k, at): name for k in lists for at, name in enumerate(lists[k])}

    def value_of(self, arm: str) -> str:
        """The column's value for an arm that is named by its value or by its label."""
        return next((value for value, label in self.labels.items() if label == arm), arm)

    def find_arm(self, name: str, known: KnownArms) -> str | None:
        """The output's name for an arm that a key names by its value, label or value label.

        `known` is `Patients.known_arms`, so the arm that is found may be one that is not compared.
        The result is None if the name fits no arm, or fits several equally well.
        """
        return _best({arm: self._likeness(name, arm, known[arm]) for arm in known})

    def _likeness(self, name: str, arm: str, aliases: Sequence[str]) -> int:
        """How well a name fits an arm: 0 for not at all, and most for its name in the output."""
        names = (arm, self.value_of(arm), *aliases)
        return (name == arm) + (name in names) + (level_key(name) in map(level_key, names))

    @field_validator("labels")
    @classmethod
    def _one_meaning_each(cls, labels: dict[str, str]) -> dict[str, str]:
        taken = set(labels)
        for value, label in labels.items():
            if label != value and label in taken:
                message = f"{quoted(label)} already stands for another arm"
                raise Conflict(value, message, "give each arm a label of its own")
            taken.add(label)
        return labels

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

    @model_validator(mode="after")
    def _check_arms(self) -> Self:
        arms = [self.value_of(arm) for arm in self.arms or ()]
        refuse_repeats("arms", arms)
        refuse_repeats("strata", self.strata)
        named: dict[Key, str] = {("control",): self.control}
        named |= {("arms", index): arm for index, arm in enumerate(arms)}
        named |= {("allocation", arm): arm for arm in self.planned_shares}
        check_pools(self.pooled_values, ((key, self.value_of(arm)) for key, arm in named.items()))
        if self.weighs_by_stratum and not self.strata:
            hint = "list under `strata` the columns between whose levels the ratio differed"
            raise Conflict("allocation", "`by_stratum` needs strata", hint)
        refuse_repeats("cluster", self.cluster or ())
        if self.weighs_clusters and not self.cluster:
            raise Conflict("average", "it needs `cluster`", "name the clusters, or remove it")
        if self.weighs_by_stratum and self.cluster:
            hint = "analyse each stratum with `where`, and pool them with `nami batch`"
            raise Conflict("allocation", "`by_stratum` cannot stand with `cluster`", hint)
        if self.value_of(self.control) in arms:
            message = f"{quoted(self.control)} is the control"
            raise Conflict("arms", message, "list only the arms to compare with it")
        return self
