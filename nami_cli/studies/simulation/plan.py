"""A design, checked and resolved into the cells that a run works through."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from nami_cli import __version__
from nami_cli.data.trial import Trial
from nami_cli.errors import NamiError, SpecError
from nami_cli.methods import get_method
from nami_cli.results.serialise import to_plain
from nami_cli.results.simulation import SimulationProvenance
from nami_cli.spec import Spec, load_spec, load_yaml
from nami_cli.spec.design import Design, DesignMethod, GridBlock
from nami_cli.spec.methods import suitable_methods
from nami_cli.studies.simulation import grid
from nami_cli.studies.simulation.cells import Analysis, Cell
from nami_cli.studies.simulation.donor import Donor, check_effect, load_donor
from nami_cli.studies.simulation.generators import generate
from nami_cli.studies.simulation.scenario import ARMS, Scenario

_MODEL_METHODS = ("mi", "nami", "ltm")
_RANDOMISED = ("mi", "nami")


@dataclass(frozen=True, slots=True, kw_only=True)
class Plan:
    title: str | None
    seed: int
    cells: tuple[Cell, ...]
    provenance: SimulationProvenance


def load_plan(path: Path) -> Plan:
    design = load_yaml(path, Design)
    with _placed(f"{path}: "):
        return make_plan(design, path.parent)


def make_plan(design: Design, folder: Path) -> Plan:
    """`folder` is where the paths of `source` start from."""
    names = dict.fromkeys(name for block in (design, *design.grid) for name in block.source)
    donors = {name: load_donor(folder / name) for name in names}
    outcomes = {name: donor.spec.outcome.type for name, donor in donors.items()}
    cells: list[Cell] = []
    for place, written, block in grid.blocks(design):
        with _placed(place):
            first = len(cells)
            for scenario in grid.scenarios(block, outcomes):
                cells.append(_cell(len(cells) + 1, design.seed, scenario, block, donors))
            _check_all_is_used(written, cells[first:])
    _check_all_is_used(design, cells)
    return Plan(
        title=design.title,
        seed=design.seed,
        cells=tuple(cells),
        provenance=SimulationProvenance(
            version=__version__,
            fingerprint=_fingerprint(design, donors),
            design=_portable(design),
        ),
    )


@contextmanager
def _placed(place: str) -> Iterator[None]:
    try:
        yield
    except NamiError as error:
        raise type(error)(place + error.message, error.hint) from error


def _cell(
    number: int, seed: int, scenario: Scenario, block: GridBlock, donors: Mapping[str, Donor]
) -> Cell:
    donor = donors[scenario.source] if scenario.source else None
    if donor:
        check_effect(donor, scenario.effect)
        scenario = replace(scenario, source=Path(str(scenario.source)).name)
    controls = donor.controls if donor else None
    example = generate(scenario, scenario.random(seed, 1), controls)
    methods = _methods(block, example)
    spec = _spec(scenario, block, methods, donor)
    analyses = {
        (analysis.method, analysis.censoring, analysis.interval): analysis
        for method in methods
        for analysis in _analyses(method, block, scenario, spec, example)
    }
    return Cell(
        number=number,
        seed=seed,
        scenario=scenario,
        trials=block.trials,
        spec=spec,
        analyses=tuple(analyses.values()),
        controls=controls,
    )


def _methods(block: GridBlock, example: Trial) -> list[DesignMethod]:
    """The block's methods that suit this outcome."""
    outcome = example.outcome.type
    if not block.methods:
        censored = any(column.type == "survival" for column in example.covariates)
        names = _MODEL_METHODS[:2] if censored else _MODEL_METHODS
        return [DesignMethod.model_validate({"method": name}) for name in names]
    suited = [
        entry
        for entry in block.methods
        if entry.method in suitable_methods(outcome)
        and (entry.censoring == "independent" or outcome == "survival")
    ]
    if not suited:
        raise SpecError(
            f"`methods` has none for a {outcome} outcome",
            f"choose from: {', '.join(suitable_methods(outcome))}",
        )
    return suited


def _spec(
    scenario: Scenario, block: GridBlock, methods: list[DesignMethod], donor: Donor | None
) -> Spec:
    """What the user would write to analyse one of these trials."""
    variables: dict[str, Any]
    if donor:
        written = donor.spec.portable()
        variables = {key: written[key] for key in ("outcome", "covariates") if key in written}
    else:
        event = {"event": "1"} if scenario.outcome == "binary" else {}
        variables = {
            "outcome": {"type": scenario.outcome, "column": "y", **event},
            "covariates": [f"x{number + 1}" for number in range(scenario.covariates)],
        }
    spec = load_spec(
        {
            **variables,
            "treatment": {
                "column": "simulated arm",
                "control": ARMS[0],
                "allocation": dict(zip(ARMS, (1, scenario.ratio), strict=True)),
            },
            "methods": list(dict.fromkeys(entry.method for entry in methods)),
            "equivalence": block.equivalence and block.equivalence.model_dump(exclude_unset=True),
        }
    )
    # These span the block's outcomes and intervals, so a single spec's checks do not apply.
    shared = block.inference.model_dump(include={"level", "resamples", "randomisations"})
    inference = spec.inference.model_copy(update=shared)
    return spec.model_copy(update={"inference": inference, "options": block.options})


def _analyses(
    entry: DesignMethod, block: GridBlock, scenario: Scenario, spec: Spec, example: Trial
) -> Iterator[Analysis]:
    _check_entry(entry)
    effect, estimand = get_method(entry.method).target(example, spec)
    if scenario.generator == "resample":
        known = scenario.effect == 0 or effect == get_method("mi").target(example, spec)[0]
    else:  # With a standard deviation of 1, the copula's difference in means is its Cohen's d.
        known = scenario.generator == "copula"
    tested = block.inference.randomisation if entry.randomisation is None else entry.randomisation
    intervals = entry.interval or block.inference.interval
    for interval in intervals if entry.method in _MODEL_METHODS else ("wald",):
        yield Analysis(
            method=entry.method,
            interval=interval,
            censoring=entry.censoring if scenario.outcome == "survival" else None,
            randomisation=tested and entry.method in _RANDOMISED,
            effect=effect,
            estimand=estimand,
            truth=scenario.effect if known and estimand == "marginal" else None,
        )


def _check_entry(entry: DesignMethod) -> None:
    for key, asked, able in (
        ("interval", set(entry.interval) - {"wald"}, _MODEL_METHODS),
        ("randomisation", entry.randomisation, _RANDOMISED),
        ("censoring", entry.censoring == "dependent", ("nami",)),
    ):
        if asked and entry.method not in able:
            raise SpecError(
                f"`methods`: this `{key}` does not apply to `{entry.method}`",
                f"remove it; it is for {', '.join(able)}",
            )


def _check_all_is_used(written: GridBlock, cells: list[Cell]) -> None:
    grid.check_keys_apply(written, [cell.scenario for cell in cells])
    ran = {(one.method, one.censoring or "independent") for cell in cells for one in cell.analyses}
    for entry in written.methods:
        if (entry.method, entry.censoring) not in ran:
            outcomes = ", ".join(dict.fromkeys(cell.scenario.outcome for cell in cells))
            assumption = " with `censoring: dependent`" if entry.censoring == "dependent" else ""
            raise SpecError(
                f"`methods`: `{entry.method}`{assumption} runs in no cell (outcomes: {outcomes})",
                "remove it, or add an outcome that it suits",
            )
    methods = {method for method, _ in ran}
    for name in sorted(written.options.model_fields_set):
        if not (methods - set(_MODEL_METHODS) if name == "missing_covariates" else name in methods):
            raise SpecError(f"`options.{name}` bears on no method", "remove it, or add the method")


def _portable(design: Design) -> dict[str, Any]:
    """The design as written, with no absolute path."""
    written = design.model_dump(mode="json", exclude_unset=True)
    for block in (written, *written.get("grid", ())):
        if "source" in block:
            paths = map(Path, block["source"])
            block["source"] = [p.name if p.is_absolute() else p.as_posix() for p in paths]
    return written


def _fingerprint(design: Design, donors: Mapping[str, Donor]) -> str:
    """Comments, layout and the title are no part of it."""
    parts = {
        "version": __version__,
        "design": _portable(design) | {"title": None},
        "sources": [(donor.spec.portable(), donor.digests) for donor in donors.values()],
    }
    return hashlib.sha256(json.dumps(to_plain(parts), sort_keys=True).encode()).hexdigest()
