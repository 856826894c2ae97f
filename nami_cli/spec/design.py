"""The keys of a simulation design."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field

from nami_cli.results.analysis import Better
from nami_cli.spec import limits
from nami_cli.spec.analysis import IntervalName, LossName, VarianceName
from nami_cli.spec.base import Section
from nami_cli.spec.editions import EDITIONS
from nami_cli.spec.effect import EffectKey, Equivalence
from nami_cli.spec.looks import StoppingRule
from nami_cli.spec.methods import MethodName
from nami_cli.spec.options import Options
from nami_cli.spec.variables import AssumedCensoring

SimulatedOutcome = Literal[
    "continuous",
    "binary",
    "ordinal",
    "survival",
    "count",
    "competing_risks",
    "recurrent",
    "hierarchy",
]
GeneratorName = Literal[
    "copula",
    "m1",
    "m2",
    "resample",
    "unequal_spread",
    "unequal_slopes",
    "unequal_ordinal",
    "risk_step",
    "unequal_hazards",
]
CensoringName = Literal[
    "none", "heavy", "mild", "heavy_independent", "mild_independent", "administrative", "dependent"
]
AllocationName = Literal["simple", "fixed", "permuted_blocks"]
MissingnessName = Literal["completely_at_random", "at_random"]


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _listed_lists(value: Any) -> Any:
    nested = isinstance(value, list | tuple) and any(isinstance(v, list | tuple) for v in value)
    return value if nested else [value]


def _filled(values: tuple[Any, ...]) -> tuple[Any, ...]:
    if not values:
        raise ValueError("the list is empty; give at least one value, or remove the key")
    return values


def _distribution(shares: tuple[float, ...]) -> tuple[float, ...]:
    if len(shares) < 2 or abs(sum(shares) - 1) > 1e-6:
        raise ValueError("give the probabilities of two or more levels, adding up to 1")
    return shares


def _named(value: Any) -> Any:
    return value if isinstance(value, Mapping | Section) else {"method": value}


Value = TypeVar("Value")
OneOrMore = Annotated[tuple[Value, ...], BeforeValidator(_listed), AfterValidator(_filled)]
Chance = Annotated[float, Field(gt=0, lt=1)]
Share = Annotated[float, Field(ge=0, lt=1)]
Correlation = Annotated[float, Field(gt=-1, lt=1)]
Shift = Annotated[float, Field(ge=-10, le=10)]
Positive = Annotated[float, Field(gt=0)]
LevelShares = Annotated[tuple[Chance, ...], AfterValidator(_distribution)]


class DesignInference(Section):
    """How every simulated trial is tested, unless a method says otherwise."""

    level: float = Field(default=0.95, ge=0.5, lt=1)
    """The intervals' level. Tests reject at 1 - level."""

    interval: OneOrMore[IntervalName] = ("wald",)
    """The kinds of interval for mi, nami and ltm. The other methods keep their own, but
    unadjusted and augmented take `score`."""

    variance: VarianceName = "sampling"
    """That of a method with `assume`."""

    randomisation: bool = True
    """Run the randomisation test for mi and nami."""

    resamples: int = Field(default=2000, ge=20, le=limits.DRAWS)
    """The number of bootstrap resamples in each trial."""

    randomisations: int = Field(default=9999, ge=19, le=limits.DRAWS)
    """The number of assignments that the randomisation test draws in each trial."""


class DesignMethod(Section):
    """A method, with what sets it apart from the design's `inference`."""

    method: MethodName
    """The estimator."""

    interval: OneOrMore[IntervalName] = ()
    """The kinds of interval for this method."""

    randomisation: bool | None = None
    """Whether to run this method's randomisation test."""

    censoring: AssumedCensoring = "independent"
    """What the analysis assumes, as `outcome.censoring` does in a spec."""

    assume: Literal["jump_to_reference"] | None = None
    """For nami with visits: that analysis of dropout, judged on trials that follow it."""


class GridBlock(Section):
    """Settings of simulated trials. Lists of values are crossed, and each mix is a cell."""

    generator: OneOrMore[GeneratorName] = ()
    """`copula` (the default) is nami's own model; `m1` and `m2` break it; `resample` draws from
    the control arm of `source`; the others are fixed worlds in which the model is wrong."""

    source: OneOrMore[str] = ()
    """For `resample`: the analysis spec of your own trial, relative to the design."""

    outcome: OneOrMore[SimulatedOutcome] = ()
    """The type of outcome, for `copula`."""

    n: OneOrMore[Annotated[int, Field(ge=4, le=1_000_000)]] = ()
    """Patients in both arms together."""

    effect: OneOrMore[Shift] = ()
    """The true effect, on the scale and with the sign of `estimate`; for a hierarchy, the benefit
    in each component. The default is 0."""

    difference: OneOrMore[float] = ()
    """In place of `effect`: the true difference in means. It needs `sd`."""

    sd: OneOrMore[Positive] = ()
    """With `difference`: the outcome's standard deviation in an arm."""

    geometric_mean_ratio: OneOrMore[Positive] = ()
    """In place of `effect`, for a log-normal outcome. It needs `cv`."""

    cv: OneOrMore[Positive] = ()
    """With `geometric_mean_ratio`: the outcome's coefficient of variation, such as 0.3."""

    hazard_ratio: OneOrMore[Positive] = ()
    """In place of `effect`: the true hazard ratio."""

    odds_ratio: OneOrMore[Positive] = ()
    """In place of `effect`: the true odds ratio, of the event or of a higher level."""

    risk_ratio: OneOrMore[Positive] = ()
    """In place of `effect`: the true risk ratio. It needs `control_risk`."""

    risks: Annotated[tuple[tuple[Chance, Chance], ...], BeforeValidator(_listed_lists)] = ()
    """In place of `effect`: the true risks under control and under treatment."""

    rates: Annotated[tuple[tuple[Positive, Positive], ...], BeforeValidator(_listed_lists)] = ()
    """In place of `effect`: a count's events in a unit of time, under control and under
    treatment. It needs `dispersion`."""

    exposure: OneOrMore[Positive] = ()
    """With `rates`: each patient's time at risk. The default is 1."""

    rho: OneOrMore[Correlation] = ()
    """The latent correlation of the first covariate with the outcome. The default is 0."""

    r2: OneOrMore[Share] = ()
    """In place of `rho`: its square."""

    covariates: OneOrMore[Annotated[int, Field(ge=1, le=limits.COVARIATES_IN_MODEL)]] = ()
    """The number of covariates. All after the first are noise."""

    control_risk: OneOrMore[Chance] = ()
    """The risk under control, for a binary outcome. The default is 0.5."""

    control_probabilities: Annotated[tuple[LevelShares, ...], BeforeValidator(_listed_lists)] = ()
    """An ordinal outcome's level probabilities under control. The default is five equal ones."""

    control_rate: OneOrMore[Annotated[float, Field(ge=1e-6, le=20)]] = ()
    """For a count, competing risks, recurrent events or a hierarchy: the events in a unit of time
    under control. Follow-up is from 1 to 2 units. The default is 1."""

    competing_rate: OneOrMore[Annotated[float, Field(ge=0, le=20)]] = ()
    """The hazard of the competing event, or of death. The default is 0.25."""

    dispersion: OneOrMore[Annotated[float, Field(ge=0, le=20)]] = ()
    """The variance of the patients' own rates, as multiples of their arm's. The default is 0.5."""

    censoring: OneOrMore[CensoringName] = ()
    """How a survival outcome is censored. The default is `none`."""

    event_probability: OneOrMore[Annotated[float, Field(ge=1e-12, le=1 - 1e-12)]] = ()
    """The share of patients with an event, under `administrative` or `dependent` censoring."""

    dependence: OneOrMore[Correlation] = ()
    """Under `dependent` censoring, the latent correlation of the times to event and censoring."""

    censoring_shift: OneOrMore[Shift] = ()
    """Under `dependent` censoring, what treatment adds to the log time to censoring."""

    ratio: OneOrMore[Annotated[float, Field(ge=0.01, le=100)]] = ()
    """Treated patients for each control. The default is 1."""

    allocation: OneOrMore[AllocationName] = ()
    """`simple` (the default) tosses a coin for each patient; `fixed` fixes the arms' sizes;
    `permuted_blocks` keeps them in step within each stratum."""

    strata: OneOrMore[Annotated[int, Field(ge=1, le=1000)]] = ()
    """For `copula`: the number of equally likely strata. They are not among the covariates."""

    strata_rho: OneOrMore[Correlation] = ()
    """The latent correlation of the outcome with the score that is cut into the strata."""

    block_size: OneOrMore[Annotated[int, Field(ge=2, le=1000)]] = ()
    """Under `permuted_blocks`, the patients in a block. The default is 4."""

    cluster_size: OneOrMore[Annotated[float, Field(ge=1)]] = ()
    """For `copula`: randomise clusters of this mean size. Strata and blocks then hold clusters."""

    cluster_cv: OneOrMore[Annotated[float, Field(ge=0, le=3)]] = ()
    """The coefficient of variation of the clusters' sizes. The default is 0."""

    icc: OneOrMore[Share] = ()
    """The latent correlation of two outcomes in a cluster, apart from their stratum."""

    missing_outcome: OneOrMore[Share] = ()
    """The share of outcomes that are missing."""

    missing_covariates: OneOrMore[Share] = ()
    """The share of each covariate's values that are missing, completely at random."""

    missingness: OneOrMore[MissingnessName] = ()
    """`at_random` loses more outcomes where the first covariate is high."""

    visits: OneOrMore[Annotated[int, Field(ge=1, le=limits.VISITS)]] = ()
    """For `copula`: the number of visits. The effect grows evenly to `effect` at the last."""

    visit_rho: OneOrMore[Correlation] = ()
    """The latent correlation of each visit with the next, given the covariate. The default is
    0.7."""

    dropout: OneOrMore[Annotated[float, Field(ge=0, le=0.9)]] = ()
    """The share who leave before the last visit, the likelier after a low value if treated."""

    trials: int = Field(default=1000, ge=1, le=10_000_000)
    """Simulated trials in each cell."""

    edition: int = Field(default=1, ge=1, le=max(EDITIONS))
    """Analyse as a spec of this edition would, wherever the design leaves a key out."""

    methods: OneOrMore[Annotated[DesignMethod, BeforeValidator(_named)]] = ()
    """Names, or entries such as `{method: nami, interval: calibrated}`; by default the
    edition's."""

    analysed_effect: OneOrMore[EffectKey] = ()
    """What the methods estimate, as `effect` in a spec. Each that suits a cell's outcome is
    analysed, on the same trials. The default is the one stated, or else the edition's."""

    options: Options = Options()
    """The methods' options, as in a spec."""

    loss: LossName = "completely_at_random"
    """What `augmented` assumes, as in a spec."""

    inference: DesignInference = DesignInference()
    """Intervals and tests."""

    equivalence: Equivalence | None = None
    """Margins, as in a spec. The summary then gives the share of trials that meet them."""

    looks: StoppingRule | None = None
    """A target with `planned` looks, as in a spec. Patients enter until a look stops the trial, or
    until all `n` are in."""

    better: Better | None = None
    """With `looks`: the side that they test. By default it is that of the margin, or else of the
    true effect, or else `higher`."""


class SimulationDesign(GridBlock):
    """A simulation study. Its own settings are the defaults of each block of `grid`."""

    title: str | None = None
    """Any text."""

    seed: int = Field(default=1, ge=0)
    """With a cell's settings and a trial's number, it fixes that trial's data."""

    grid: OneOrMore[GridBlock] = ()
    """Blocks of cells. Without any, the design itself is the one block."""
