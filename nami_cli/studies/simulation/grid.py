"""A design's blocks, crossed into scenarios. A key that bears on no cell is refused."""

import math
from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

from nami_cli.errors import SpecError
from nami_cli.spec.design import Design, GridBlock, OutcomeType
from nami_cli.studies.simulation.scenario import SETTINGS, Scenario

_MOST_MIXES = 10_000
_OUTCOME_OF = {"m1": "survival", "m2": "binary"}
_NEEDS = {
    "source": "`generator: resample`",
    "rho": "`generator: copula`",
    "covariates": "a generator other than `resample`",
    "control_risk": "a binary outcome under `generator: copula`",
    "control_probabilities": "an ordinal outcome under `generator: copula`",
    "censoring": "a survival outcome under `generator: copula`",
    "event_probability": "`censoring: administrative` or `dependent`",
    "dependence": "`censoring: dependent`",
    "censoring_shift": "`censoring: dependent`",
    "missingness": "a `missing_outcome` above 0",
}


def blocks(design: Design) -> Iterator[tuple[str, GridBlock, GridBlock]]:
    """Each block's place for messages, the block as written, and with the design's defaults."""
    if not design.grid:
        yield "", design, design
    for number, block in enumerate(design.grid, start=1):
        inference = design.inference.model_copy(update=_given(block.inference))
        merged = design.model_copy(update=_given(block) | {"inference": inference})
        yield f"block {number} of `grid`: ", block, merged


def scenarios(block: GridBlock, source_outcomes: Mapping[str, OutcomeType]) -> list[Scenario]:
    """Every mix of the block's values, without the repeats that an irrelevant key makes."""
    axes = {name: values for name in SETTINGS if (values := getattr(block, name))}
    if (mixes := math.prod(map(len, axes.values()))) > _MOST_MIXES:
        raise SpecError(
            f"the lists cross into {mixes:,} cells, and the limit is {_MOST_MIXES:,}",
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
            "remove `outcome`: m1 is survival, m2 is binary, and `resample` has its source's",
        )
    return list(found.values())


def check_keys_apply(written: GridBlock, covered: list[Scenario]) -> None:
    for name, needs in _NEEDS.items():
        if getattr(written, name) and not any(name in one.settings for one in covered):
            raise SpecError(f"`{name}` bears on no cell, as it needs {needs}", "remove the key")


def _given(section: Any) -> dict[str, Any]:
    return {name: getattr(section, name) for name in section.model_fields_set}


def _scenario(
    chosen: dict[str, Any], source_outcomes: Mapping[str, OutcomeType]
) -> Scenario | None:
    """None where the generator cannot make the chosen outcome."""
    generator = chosen.get("generator", "copula")
    if generator == "resample":
        _require(chosen, "source", "name the analysis spec of the trial to resample")
    own = (
        source_outcomes[chosen["source"]] if generator == "resample" else _OUTCOME_OF.get(generator)
    )
    if own and chosen.setdefault("outcome", own) != own:
        return None
    _require(chosen, "outcome", "choose continuous, binary, ordinal or survival")
    _require(chosen, "n", "give the number of patients in both arms together")
    scenario = Scenario(**chosen)
    for name in ("event_probability", "dependence"):
        if name in scenario.settings:
            _require(chosen, name, f"`censoring: {scenario.censoring}` needs it")
    return scenario


def _require(chosen: Mapping[str, Any], name: str, hint: str) -> None:
    if name not in chosen:
        raise SpecError(f"`{name}` is missing", hint)
