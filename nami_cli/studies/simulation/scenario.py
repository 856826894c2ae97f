"""The settings that generate a cell's trials, and the seed that each trial takes from them."""

import hashlib
import json
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from nami_cli.results.outcomes import OUTCOME_TYPES
from nami_cli.spec.design import (
    AllocationName,
    CensoringName,
    GeneratorName,
    MissingnessName,
    SimulatedOutcome,
)
from nami_cli.studies.simulation.units import RESTATING
from nami_cli.studies.simulation.worlds import WORLDS

ARMS = ("control", "treated")
# The settings that bear on each outcome of `events.py`.
_EVENT_SETTINGS = {
    "count": ("control_rate", "dispersion"),
    "competing_risks": ("control_rate", "competing_rate"),
    "recurrent": ("control_rate", "competing_rate", "dispersion"),
    "hierarchy": ("control_rate", "competing_rate", "dispersion"),
}


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """One value of each data-generating key of a design; `spec.design.GridBlock` describes them."""

    generator: GeneratorName = "copula"
    source: str | None = None
    outcome: SimulatedOutcome
    n: int
    effect: float = 0.0
    difference: float | None = None
    sd: float | None = None
    geometric_mean_ratio: float | None = None
    cv: float | None = None
    hazard_ratio: float | None = None
    odds_ratio: float | None = None
    risk_ratio: float | None = None
    risks: tuple[float, float] | None = None
    rates: tuple[float, float] | None = None
    exposure: float | None = None
    rho: float = 0.0
    r2: float | None = None
    covariates: int = 1
    control_risk: float = 0.5
    control_probabilities: tuple[float, ...] = (0.2,) * 5
    control_rate: float = 1.0
    competing_rate: float = 0.25
    dispersion: float = 0.5
    censoring: CensoringName = "none"
    event_probability: float | None = None
    dependence: float | None = None
    censoring_shift: float = 0.0
    ratio: float = 1.0
    allocation: AllocationName = "simple"
    strata: int = 1
    strata_rho: float = 0.0
    block_size: int = 4
    cluster_size: float = 1.0
    cluster_cv: float = 0.0
    icc: float = 0.0
    missing_outcome: float = 0.0
    missing_covariates: float = 0.0
    missingness: MissingnessName = "completely_at_random"
    visits: int = 1
    visit_rho: float = 0.7
    dropout: float = 0.0

    @property
    def treated_share(self) -> float:
        return self.ratio / (1 + self.ratio)

    @property
    def spread(self) -> float:
        """The standard deviation of a continuous outcome, or with `cv` of its logarithm."""
        return float(np.sqrt(np.log1p(self.cv**2))) if self.cv else self.sd or 1.0

    @property
    def units(self) -> int:
        """How many patients or clusters are randomised."""
        return round(self.n / self.cluster_size)

    @property
    def baseline_rho(self) -> float:
        """The outcome's latent correlation with the covariate and the strata together."""
        return float(np.hypot(self.rho, self.strata_rho))

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The settings that bear on these trials: `control_risk` only if binary, and so on."""
        copula, world = self.generator == "copula", self.generator in WORLDS
        censoring = self.censoring if copula and self.outcome == "survival" else None
        repeated = copula and "visits" in OUTCOME_TYPES[self.outcome].keys and self.visits > 1
        of_events = _EVENT_SETTINGS.get(self.outcome, ())
        applies = {
            "source": self.generator == "resample",
            "effect": not world,
            **{name: getattr(self, name) is not None and not world for name in RESTATING},
            "exposure": self.exposure is not None,
            "r2": self.r2 is not None and copula,
            "rho": copula,
            "covariates": self.generator != "resample" and not world,
            "control_risk": copula and self.outcome == "binary",
            "control_probabilities": copula and self.outcome == "ordinal",
            **{
                name: name in of_events for name in ("control_rate", "competing_rate", "dispersion")
            },
            "censoring": censoring is not None,
            "event_probability": censoring in ("administrative", "dependent"),
            "dependence": censoring == "dependent",
            "censoring_shift": censoring == "dependent",
            "strata": copula and self.strata > 1,
            "strata_rho": copula and self.strata > 1,
            "block_size": self.allocation == "permuted_blocks",
            **dict.fromkeys(
                ("cluster_size", "cluster_cv", "icc"), copula and self.cluster_size > 1
            ),
            "missingness": self.missing_outcome > 0,
            **dict.fromkeys(("visits", "visit_rho", "dropout"), repeated),
        }
        return {name: getattr(self, name) for name in SETTINGS if applies.get(name, True)}

    @cached_property
    def _digest(self) -> int:
        # Defaults are left out, so that a setting added later changes no existing trial.
        defaults = {field.name: field.default for field in fields(self)}
        chosen = {
            name: float(value) if isinstance(value, int) else value
            for name, value in self.settings.items()
            if value != defaults[name] and name not in RESTATING
        }
        return int.from_bytes(hashlib.sha256(json.dumps(chosen, sort_keys=True).encode()).digest())

    def random(self, seed: int, trial: int) -> np.random.Generator:
        """Return one trial's random stream, which depends on no other cell or trial."""
        return np.random.default_rng(
            np.random.SeedSequence([self._digest, seed], spawn_key=[trial])
        )


SETTINGS = tuple(field.name for field in fields(Scenario))
