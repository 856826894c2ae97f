"""A design's blocks, crossed into scenarios. A key that bears on no cell is refused."""

import math
from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any, get_args

from nami_cli.design.clusters import FEWEST_CLUSTERS
from nami_cli.errors import SpecError
from nami_cli.spec import limits
from nami_cli.spec.design import GridBlock, SimulatedOutcome, SimulationDesign
from nami_cli.studies.simulation.scenario import SETTINGS, Scenario
from nami_cli.studies.simulation.units import BESIDE, RIVALS, in_own_units
from nami_cli.studies.simulation.worlds import PATIENTS, WORLDS

_OUTCOME_OF = {"m1": "survival", "m2": "binary"} | {name: w.type for name, w in WORLDS.items()}
_NEEDS = {
    "source": "`generator: resample`",
    "rho": "`generator: copula`",
    "effect": "a generator other than the fixed worlds",
    **dict.fromkeys(("hazard_ratio", "odds_ratio"), "a generator other than the fixed worlds"),
    "r2": "`generator: copula`",
    "covariates": "`generator: copula`, `m1` or `m2`",
    "strata_rho": "`strata` above 1 under `generator: copula`",
    "block_size": "`allocation: permuted_blocks`",
    "control_risk": "a binary outcome under `generator: copula`",
    "control_probabilities": "an ordinal outcome under `generator: copula`",
    "control_rate": "a count, competing risks, recurrent events or a hierarchy",
    "competing_rate": "competing risks, recurrent events or a hierarchy",
    "dispersion": "a count, recurrent events or a hierarchy",
    "censoring": "a survival outcome under `generator: copula`",
    "event_probability": "`censoring: administrative` or `dependent`",
    "dependence": "`censoring: dependent`",
    "censoring_shift": "`censoring: dependent`",
    "cluster_size": "`generator: copula` and a value above 1",
    "cluster_cv": "`cluster_size` above 1",
    "icc": "`cluster_size` above 1",
    "missingness": "a `missing_outcome` above 0",
    "visit_rho": "`visits` above 1",
    "dropout": "`visits` above 1",
}


def blocks(design: SimulationDesign) -> Iterator[tuple[str, GridBlock, GridBlock]]:
    """Yield each block's prefix for messages, the block as written, and it with its defaults."""
    if not design.grid:
        yield "", design, design
    for number, block in enumerate(design.grid, start=1):
        inference = design.inference.model_copy(update=_given(block.inference))
        # A block's way of giving the effect replaces the design's.
        ways = (keys for keys in RIVALS if block.model_fields_set & ({*keys} - {*BESIDE.values()}))
        replaced = {key: () for keys in ways for key in keys if not _goes_with(key, block)}
        merged = design.model_copy(update=replaced | _given(block) | {"inference": inference})
        yield f"block {number} of `grid`: ", block, merged


def scenarios(block: GridBlock, source_outcomes: Mapping[str, SimulatedOutcome]) -> list[Scenario]:
    """Return every combination of the block's values, less repeats due to irrelevant keys."""
    axes = {name: values for name in SETTINGS if (values := getattr(block, name))}
    if (mixes := math.prod(map(len, axes.values()))) > limits.SIMULATED_CELLS:
        raise SpecError(
            f"the lists cross into {mixes:,} cells, and the limit is {limits.SIMULATED_CELLS:,}",
            "list fewer values",
        )
    found: dict[tuple[Any, ...], Scenario] = {}
    for values in product(*axes.values()):
        scenario = _scenario(dict(zip(axes, values, strict=True)), source_outcomes)
        if scenario is not None:
            found.setdefault(tuple(scenario.settings.items()), Scenario(**scenario.settings))
    if not found:
        raise SpecError(
            "`outcome` is not the generator's",
            "remove `outcome`: every generator but `copula` has its own",
        )
    return list(found.values())


def check_keys_apply(written: GridBlock, covered: list[Scenario]) -> None:
    if max(written.strata, default=1) > 1 and all(one.strata == 1 for one in covered):
        raise SpecError(
            "`strata` bears on no cell, as it needs `generator: copula`", "remove the key"
        )
    if max(written.visits, default=1) > 1 and all(one.visits == 1 for one in covered):
        raise SpecError(
            "`visits` bears on no cell, as it needs `generator: copula` and a continuous, binary "
            "or ordinal outcome",
            "remove the key",
        )
    for name, needs in _NEEDS.items():
        if getattr(written, name) and not any(name in one.settings for one in covered):
            raise SpecError(f"`{name}` bears on no cell, as it needs {needs}", "remove the key")


def _goes_with(key: str, block: GridBlock) -> bool:
    return any(BESIDE.get(given) == key for given in block.model_fields_set)


def _given(section: Any) -> dict[str, Any]:
    return {name: getattr(section, name) for name in section.model_fields_set}


def _scenario(
    chosen: dict[str, Any], source_outcomes: Mapping[str, SimulatedOutcome]
) -> Scenario | None:
    """Return the checked scenario, or None if the generator cannot make the chosen outcome."""
    generator = chosen.get("generator", "copula")
    if generator == "resample":
        _require(chosen, "source", "name the analysis spec of the trial to resample")
    own = (
        source_outcomes[chosen["source"]] if generator == "resample" else _OUTCOME_OF.get(generator)
    )
    if own and chosen.setdefault("outcome", own) != own:
        return None
    chosen = in_own_units(chosen)
    if world := WORLDS.get(generator):
        chosen = {"n": PATIENTS, "ratio": world.ratio} | chosen
    _require(chosen, "outcome", f"choose from: {', '.join(get_args(SimulatedOutcome))}")
    _require(chosen, "n", "give the number of patients in both arms together")
    scenario = Scenario(**chosen)
    for name in ("event_probability", "dependence"):
        if name in scenario.settings:
            _require(chosen, name, f"`censoring: {scenario.censoring}` needs it")
    _check_randomisation(scenario)
    if "icc" in scenario.settings:
        _require(chosen, "icc", "`cluster_size` needs it")
        _check_clusters(scenario)
    return scenario


def _check_randomisation(scenario: Scenario) -> None:
    treated = scenario.block_size * scenario.treated_share
    if "block_size" in scenario.settings and abs(treated - round(treated)) > 1e-6:
        raise SpecError(
            f"a block of {scenario.block_size} cannot be split {scenario.ratio:g} to 1",
            "set `block_size`, as to 6 for a `ratio` of 2",
        )
    if "strata_rho" in scenario.settings and math.hypot(scenario.rho, scenario.strata_rho) >= 1:
        raise SpecError(
            "`rho` and `strata_rho` together explain more than the whole outcome",
            "keep the sum of their squares below 1",
        )


def _check_clusters(scenario: Scenario) -> None:
    smaller = min(scenario.treated_share, 1 - scenario.treated_share)
    if round(scenario.units * smaller) < FEWEST_CLUSTERS:
        raise SpecError(
            f"{scenario.n} patients give an arm fewer than {FEWEST_CLUSTERS} clusters of "
            f"{scenario.cluster_size:g}",
            "`n` counts the patients in both arms together, not the clusters",
        )
    if scenario.icc + Scenario(**scenario.settings).baseline_rho ** 2 >= 1:
        raise SpecError(
            "the clusters and the baseline together explain more than the whole outcome",
            "keep the sum of `icc` and the squares of `rho` and `strata_rho` below 1",
        )


def _require(chosen: Mapping[str, Any], name: str, hint: str) -> None:
    if name not in chosen:
        raise SpecError(f"`{name}` is missing", hint)
