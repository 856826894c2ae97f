"""A whole spec: one analysis, and the analyses that repeat it."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PrivateAttr, model_validator

from nami_cli.results.common import Notice
from nami_cli.results.lock import Lock
from nami_cli.results.wording import quoted
from nami_cli.spec import limits
from nami_cli.spec.analysis import Analysis
from nami_cli.spec.base import Conflict, Key, NullWord, Text, refuse_repeats
from nami_cli.spec.contrasts import check_contrasts
from nami_cli.spec.design_checks import check_design
from nami_cli.spec.editions import with_defaults
from nami_cli.spec.effect import check_effect
from nami_cli.spec.files import DataFile
from nami_cli.spec.heading import Caption, Heading
from nami_cli.spec.looks import Looks, check_looks
from nami_cli.spec.loss_checks import check_loss
from nami_cli.spec.method_checks import check_methods
from nami_cli.spec.methods import DEFAULT_METHODS, METHODS, methods_that
from nami_cli.spec.options import FIRST_CONTINUOUS
from nami_cli.spec.roles import check_roles
from nami_cli.spec.subgroups import SubgroupItem, subgroup_columns
from nami_cli.spec.visits import DropoutPlan

_Changes = Annotated[
    dict[str, Any],
    BeforeValidator(lambda given: {} if given is None or isinstance(given, NullWord) else given),
]


class Spec(Analysis, Caption, Heading):
    """One analysis of one outcome of a randomised trial."""

    dropout: DropoutPlan | None = None
    """Sensitivity analyses for the treated patients who drop out, and the tipping point."""
    subgroups: Annotated[tuple[SubgroupItem, ...], Field(max_length=limits.SUBGROUPS)] = ()
    """Variables within whose levels the primary method is repeated: a column's name, or `column`
    with more keys."""
    looks: Looks | None = None
    """Interim analyses by the primary method, from cut-off dates or from snapshots."""
    sensitivity: dict[Text, _Changes] = Field(default_factory=dict, max_length=limits.SENSITIVITY)
    """Sensitivity analyses by name, each with the keys that it changes, as in
    {per-protocol: {population: {PPROTFL: Y}}}."""

    _used_elsewhere: frozenset[tuple[str, object]] = PrivateAttr(frozenset())
    _variants: "Mapping[str, Spec]" = PrivateAttr(default_factory=dict)
    _lock: Lock | None = PrivateAttr(None)
    _lock_warnings: tuple[Notice, ...] = PrivateAttr(())

    @property
    def lock(self) -> Lock | None:
        return self._lock

    @property
    def lock_warnings(self) -> tuple[Notice, ...]:
        return self._lock_warnings

    def with_lock(self, lock: Lock | None, warnings: tuple[Notice, ...]) -> "Spec":
        spec = self.model_copy()
        spec._lock, spec._lock_warnings = lock, warnings
        return spec

    @property
    def variants(self) -> "Mapping[str, Spec]":
        """The whole spec of each entry of `sensitivity`, which `load_spec` makes."""
        return self._variants

    def with_variants(self, variants: "Mapping[str, Spec]") -> "Spec":
        spec = self.model_copy()
        spec._variants = variants
        return spec

    @property
    def all_methods(self) -> set[str]:
        """The methods that it and its sensitivity analyses list."""
        return {name for spec in (self, *self.variants.values()) for name in spec.methods or ()}

    def further_files(self) -> dict[tuple[str, str], DataFile]:
        """The files that only a sensitivity analysis reads, by its name and `data` or `join`."""
        return {
            (name, key): file
            for name, spec in self.variants.items()
            for key, file, usual in (("data", spec.data, self.data), ("join", spec.join, self.join))
            if file and file.path != (usual and usual.path)
        }

    def portable(self) -> dict[str, Any]:
        """Each sensitivity analysis is written out, since its defaults may differ from these."""
        whole = {name: {"inherit": False, **own.portable()} for name, own in self.variants.items()}
        return super().portable() | ({"sensitivity": whole} if whole else {})

    @property
    def used_elsewhere(self) -> frozenset[tuple[str, object]]:
        """The settings that act in its plan or its sensitivity analyses, and so are not idle."""
        return self._used_elsewhere

    def in_plan(self, used: frozenset[tuple[str, object]]) -> "Spec":
        spec = self.with_variants({name: own.in_plan(used) for name, own in self.variants.items()})
        spec._used_elsewhere = used
        return spec

    @property
    def snapshots(self) -> tuple[DataFile, ...]:
        return self.looks.snapshots(self.data) if self.looks else ()

    @property
    def assumptions(self) -> set[str | None]:
        """The assumptions about missing values that intercurrent events and `dropout` name."""
        return {
            *(e.assume for e in self.intercurrent),
            *(self.dropout.assume if self.dropout else ()),
        }

    def grouping_columns(self) -> dict[Key, str]:
        """The columns of the strata, clusters and subgroups, which may also be covariates."""
        return self.treatment.design_columns() | subgroup_columns(self.subgroups)

    @model_validator(mode="after")
    def _complete(self) -> "Spec":
        spec = with_defaults(self)
        spec._check_sections_agree()
        return spec

    def _check_sections_agree(self) -> None:
        refuse_repeats("methods", self.methods or ())
        check_roles(self)
        self._check_keys_have_an_effect()
        check_methods(
            self.methods,
            self.options,
            outcome_type=self.outcome.kind_name,
            link=self.outcome.link,
            interval_censored=self.outcome.lower is not None,
            censored_covariates=[item.name for item in self.covariates if item.is_censored],
            strata=self.treatment.strata,
        )
        check_design(self)
        self._check_effect_and_primary()
        self._check_patients()
        self._check_visits()
        check_loss(self)
        check_contrasts(self, has_looks=self.looks is not None)
        check_looks(self)

    def _check_keys_have_an_effect(self) -> None:
        methods = [METHODS[name] for name in self.methods or DEFAULT_METHODS]
        if (
            "resamples" in self.inference.model_fields_set
            and self.inference.interval != "bootstrap"
        ):
            hint = "remove it, or set `interval: bootstrap`"
            raise Conflict(("inference", "resamples"), "only the bootstrap resamples", hint)
        if self.outcome.censoring == "dependent" and not any(kind.has_copula for kind in methods):
            message = "only NAMI models dependent censoring"
            raise Conflict(("outcome", "censoring"), message, "add nami to `methods`")

    def _check_patients(self) -> None:
        refuse_repeats("id", self.id_columns)
        if self.outcome.kind.has_row_per_event and self.id is None:
            hint = "name the column that tells whose event a row is"
            raise Conflict("id", f"a {self.outcome.type} outcome needs this key", hint)
        if self.population is not None and self.where and not (self.id or self.join):
            hint = "name the column that tells whose a row is, or move those conditions here"
            raise Conflict("population", "beside `where`, it needs `id`", hint)

    def _check_visits(self) -> None:
        if self.visit_column and self.id is None:
            hint = "name the column that tells whose visit a row is"
            raise Conflict("id", "`outcome.visits.column` needs this key", hint)
        for name in self.methods or ():
            if METHODS[name].is_test and self.outcome.visits and self.outcome.visits.primaries[1:]:
                message = f"`{name}` tests one visit, and no mean of several"
                raise Conflict("methods", message, "name one primary visit, or remove the method")
            if METHODS[name].needs_visits and self.outcome.visits is None:
                hint = "add `outcome.visits`, or use `ancova`, which is the same for one visit"
                raise Conflict("methods", f"`{name}` needs repeated visits", hint)
        names = [self.baseline_name, FIRST_CONTINUOUS, *(each.name for each in self.covariates)]
        for index, name in enumerate(self.options.mmrm.by_visit or ()):
            if name not in names:
                key, hint = ("options", "mmrm", "by_visit", index), "add it to `covariates`"
                raise Conflict(key, f"{quoted(name)} is not a covariate", hint)

    def _check_effect_and_primary(self) -> None:
        check_effect(self.effect, self.outcome)
        self.outcome.check_better(self.better)
        named, primary = self.named_target.effect, self.primary_method
        by_test = self.outcome.kind.effects_by_test
        if self.dropout and (own := self.target(primary).effect).key in by_test:
            message = f"its model has no `{own.name}` of levels, which `{primary}` estimates"
            raise Conflict("dropout", message, "remove it, or use `type: continuous`")
        if self.equivalence is not None:
            self.equivalence.check_suits(named, named=self.effect is not None)
            if fault := self.equivalence.fault_beside(self.better):
                raise Conflict("equivalence", fault, "change one of the two")
        if primary not in (self.methods or DEFAULT_METHODS):
            raise Conflict(
                "primary", f"`{primary}` is not among the methods", "add it to `methods`"
            )
        if self.effect is not None and (own := self.target(primary).effect) != named:
            name = self.outcome.kind_name
            tests = methods_that(lambda kind: named.key in kind.own_effects.get(name, ()))
            able = tests[0] if named.needs_test or named.key in by_test else "augmented"
            raise Conflict(
                "effect",
                f"the primary method, `{primary}`, estimates `{own.name}` and not `{named.name}`",
                f"name another under `primary`, such as `{able}`, and list it in `methods`",
            )
