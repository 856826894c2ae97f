"""The keys of an analysis spec."""

import math
from pathlib import PurePosixPath, PureWindowsPath
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from nami_cli.errors import SpecError
from nami_cli.results.wording import quoted
from nami_cli.spec import limits
from nami_cli.spec.base import Conflict, Key, Section, Text, refuse_repeats
from nami_cli.spec.conditions import Where
from nami_cli.spec.document import Origin
from nami_cli.spec.files import DataKey, Join
from nami_cli.spec.methods import MethodName, Options, check_methods
from nami_cli.spec.treatment import Treatment
from nami_cli.spec.variables import CovariateItem, LinkName, Outcome, Variable

__all__ = ["Equivalence", "Inference", "LinkName", "Outcome", "Spec", "Treatment"]

IntervalName = Literal["wald", "calibrated", "profile", "bootstrap"]


class Inference(Section):
    """Intervals and tests."""

    level: float = Field(0.95, ge=0.5, lt=1)
    """The confidence level of every interval."""
    interval: IntervalName = "wald"
    """The kind of interval."""
    seed: int = Field(1, ge=0, lt=2**63)
    """The seed of everything random: re-randomisations, resamples and folds."""
    resamples: int = Field(2000, ge=20, le=limits.DRAWS)
    """With `interval: bootstrap`: the number of resamples."""
    randomisations: int = Field(9999, ge=19, le=limits.DRAWS)
    """The number of Monte Carlo draws in the randomisation test."""


class Equivalence(Section):
    """Equivalence holds when the interval at `inference.level` lies inside the margins."""

    margin: float | None = Field(None, gt=0)
    """Margins of this size on both sides of no effect; as a ratio, 1/margin and margin."""
    lower: float | None = None
    """The lower margin. One bound alone asks for non-inferiority."""
    upper: float | None = None
    """The upper margin. One bound alone asks for non-inferiority."""
    scale: Literal["estimate", "ratio"] = "estimate"
    """Whether the margins are on the scale of the estimate, or are odds or hazard ratios."""

    @property
    def bounds(self) -> tuple[float | None, float | None]:
        """The margins on the scale of the estimate."""

        def converted(value: float | None) -> float | None:
            return math.log(value) if value is not None and self.scale == "ratio" else value

        if (margin := converted(self.margin)) is not None:
            return -abs(margin), abs(margin)
        return converted(self.lower), converted(self.upper)

    @model_validator(mode="after")
    def _check_margins(self) -> Self:
        forms = "give `margin`, or one or both of `lower` and `upper`"
        given = {key: getattr(self, key) for key in ("lower", "upper")}
        given = {key: value for key, value in given.items() if value is not None}
        if self.margin is None and not given:
            raise Conflict((), "no margin is given", forms)
        if self.margin is not None and given:
            raise Conflict("margin", "it cannot stand with `lower` or `upper`", forms)
        if len(given) == 2 and given["lower"] >= given["upper"]:
            message = f"{given['lower']:g} is not below `upper`, {given['upper']:g}"
            raise Conflict("lower", message, "give the smaller margin as `lower`")
        if self.scale == "ratio":
            for key, value in given.items():
                if value <= 0:
                    raise Conflict(key, f"{value:g} is not a ratio", "give a number above 0")
            if self.margin == 1:
                raise Conflict("margin", "a ratio of 1 leaves no room", "give one such as 1.25")
        elif "scale" not in self.model_fields_set and 0 < (self.lower or 0) < 1 < (self.upper or 0):
            raise Conflict(
                (),
                "these margins lie round 1 like ratios, but on the estimate's scale no effect is 0",
                "add `scale: ratio`, or `scale: estimate` if they are meant as they stand",
            )
        return self


class Spec(Section):
    """One analysis of one outcome of a randomised trial."""

    title: Text | None = None
    """Any text, to head the output."""
    data: DataKey | None = None
    """The data file, relative to the spec: a path, or `path` with how to read it."""
    join: Join | None = None
    """A second file, such as ADSL, for the columns that the data lack."""
    where: Where = Field(default_factory=dict)
    """Selects rows: for each column, the value or the list of values to keep."""
    id: Text | None = None
    """The column that identifies a patient. A repeated id is refused."""
    weights: Text | None = None
    """The column that counts the identical patients whom a row stands for."""
    treatment: Treatment
    """The arms, as in {column: arm, control: Placebo}."""
    outcome: Outcome
    """The outcome, as in {type: continuous, column: weight}."""
    covariates: Annotated[tuple[CovariateItem, ...], Field(max_length=limits.COVARIATES)] = ()
    """Variables measured before randomisation: a column's name, or `column` with more keys."""
    methods: Annotated[tuple[MethodName, ...], Field(min_length=1)] | None = None
    """The methods to run; by default mi, nami and ltm."""
    options: Options = Options()
    """Options of the comparators."""
    inference: Inference = Inference()
    """Intervals and tests."""
    equivalence: Equivalence | None = None
    """Margins for a verdict of equivalence or non-inferiority."""

    _origin: Origin = PrivateAttr(Origin())

    def place(self, key: Key) -> str:
        """Where the key was written, for a message."""
        return self._origin.place(key)

    def variables(self) -> dict[Key, Variable]:
        """The outcome, then the covariates, by their keys."""
        variables: dict[Key, Variable] = {("outcome",): self.outcome}
        variables.update((("covariates", i), item) for i, item in enumerate(self.covariates))
        return variables

    def portable(self) -> dict[str, Any]:
        """The keys that were given, as JSON's values, with an absolute path cut to its name."""
        plain = self.model_dump(mode="json", exclude_unset=True, exclude_none=True)
        for file in (plain[key] for key in ("data", "join") if key in plain):
            for path in (PurePosixPath(file["path"]), PureWindowsPath(file["path"])):
                if path.is_absolute():
                    file["path"] = path.name
        return plain

    @model_validator(mode="after")
    def _check_sections_agree(self) -> Self:
        refuse_repeats("methods", self.methods or ())
        self._check_each_column_has_one_role()
        self._check_keys_have_an_effect()
        self._check_methods_suit()
        return self

    def _check_methods_suit(self) -> None:
        try:
            check_methods(
                self.methods,
                self.options,
                outcome_type=self.outcome.type,
                link=self.outcome.link,
                interval_censored=self.outcome.lower is not None,
                censored_covariates=[item.name for item in self.covariates if item.is_censored],
                strata=self.treatment.strata,
            )
        except SpecError as error:
            key, _, message = error.message.partition(": ")
            raise Conflict(tuple(key.split(".")), message, error.hint) from None

    def _check_each_column_has_one_role(self) -> None:
        roles = {self.treatment.column: "the treatment"}
        for column, role in ((self.weights, "the weights"), (self.id, "the id")):
            if column is not None and roles.setdefault(column, role) != role:
                message = f"{quoted(column)} is already {roles[column]}"
                raise Conflict(role.removeprefix("the "), message, "name another column")
        for key, variable in self.variables().items():
            for own_key, column in variable.columns().items():
                if column in roles:
                    message = f"{quoted(column)} is already used for {roles[column]}"
                    raise Conflict(key + own_key, message, "give each column one role")
                roles[column] = "the outcome" if variable is self.outcome else "a covariate"
        for index, column in enumerate(self.treatment.strata):
            if roles.get(column) in ("the treatment", "the outcome"):
                raise Conflict(
                    ("treatment", "strata", index),
                    f"{quoted(column)} is already used for {roles[column]}",
                    "list only columns that were known before randomisation",
                )

    def _check_keys_have_an_effect(self) -> None:
        methods = set(self.methods or ("mi", "nami"))
        if (
            "resamples" in self.inference.model_fields_set
            and self.inference.interval != "bootstrap"
        ):
            hint = "remove it, or set `interval: bootstrap`"
            raise Conflict(("inference", "resamples"), "only the bootstrap resamples", hint)
        if self.outcome.censoring == "dependent" and "nami" not in methods:
            message = "only NAMI models dependent censoring"
            raise Conflict(("outcome", "censoring"), message, "add nami to `methods`")
        if self.outcome.times and not methods & {"mi", "nami"}:
            message = "only MI and NAMI give survival at chosen times"
            raise Conflict(("outcome", "times"), message, "add one of them to `methods`")
        as_ratio = self.equivalence is not None and self.equivalence.scale == "ratio"
        if as_ratio and self.outcome.resolved_link == "probit":
            raise Conflict(
                ("equivalence", "scale"),
                "under the probit link the effect is a difference, not a ratio",
                "remove `scale`, and give the margins in standard deviations",
            )
