"""The keys of an analysis spec."""

from typing import Literal

from nami_cli.spec.base import Section
from nami_cli.spec.methods import MethodName, Options

LinkName = Literal["probit", "logit", "cloglog", "loglog"]


class Treatment(Section):
    column: str
    control: str
    arms: tuple[str, ...] | None = None
    strata: tuple[str, ...] = ()
    allocation: dict[str, float] | None = None
    design: Literal["simple", "permuted_blocks"] = "simple"


class Outcome(Section):
    type: Literal["continuous", "binary", "ordinal", "survival"]
    column: str | None = None
    censoring: Literal["independent", "dependent"] = "independent"
    censoring_link: LinkName = "probit"
    dependence: tuple[float, ...] = ()
    times: tuple[float, ...] = ()


class Inference(Section):
    level: float = 0.95
    interval: Literal["wald", "calibrated", "profile", "bootstrap"] = "wald"
    seed: int = 1
    resamples: int = 2000
    randomisations: int = 9999


class Equivalence(Section):
    margin: float | None = None
    lower: float | None = None
    upper: float | None = None
    scale: Literal["estimate", "ratio"] = "estimate"


class Spec(Section):
    title: str | None = None
    treatment: Treatment
    outcome: Outcome
    methods: tuple[MethodName, ...] | None = None
    options: Options = Options()
    inference: Inference = Inference()
    equivalence: Equivalence | None = None
