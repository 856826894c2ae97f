"""Running a plan, or the rest of it."""

from collections.abc import Iterator
from dataclasses import replace

from nami_cli.results.simulation import CellResult, Simulation
from nami_cli.runtime.parallel import run_tasks
from nami_cli.runtime.progress import track
from nami_cli.studies.simulation.cells import Cell, run_trials
from nami_cli.studies.simulation.checkpoint import Checkpoint, Replicate
from nami_cli.studies.simulation.plan import Plan
from nami_cli.studies.simulation.summary import summarise

# Enough work to outweigh sending a task and saving it, and little to lose in a kill.
TRIALS_PER_TASK = 20


def limited(plan: Plan, trials: int | None) -> Plan:
    """The same design, as far as the first `trials` of each cell."""
    if trials is None:
        return plan
    cells = tuple(replace(cell, trials=min(cell.trials, trials)) for cell in plan.cells)
    return replace(plan, cells=cells)


def simulate(
    plan: Plan, checkpoint: Checkpoint, *, jobs: int = 1, scheduler: str | None = None
) -> Simulation:
    """Run the trials that the checkpoint lacks, and summarise them all."""
    done = {cell.number: checkpoint.trials_done(cell.number) for cell in plan.cells}
    if left := sum(max(0, cell.trials - done[cell.number]) for cell in plan.cells):
        answers = run_tasks(run_trials, _tasks(plan, done), jobs=jobs, scheduler=scheduler)
        for _ in track(_saved_trials(answers, checkpoint), left, "Simulating trials"):
            pass
    return Simulation(
        title=plan.title,
        seed=plan.seed,
        cells=tuple(_summarise_cell(cell, checkpoint) for cell in plan.cells),
        provenance=plan.provenance,
    )


def _tasks(plan: Plan, done: dict[int, int]) -> Iterator[tuple[Cell, range]]:
    """The cells take turns, so that a run which stops early has something on each."""
    for start in range(0, max(cell.trials for cell in plan.cells), TRIALS_PER_TASK):
        for cell in plan.cells:
            last = min(start + TRIALS_PER_TASK, cell.trials)
            if numbers := range(max(start, done[cell.number]) + 1, last + 1):
                yield cell, numbers


def _saved_trials(answers: Iterator[list[Replicate]], checkpoint: Checkpoint) -> Iterator[int]:
    for fits in answers:
        checkpoint.add(fits)
        yield from {fit.trial for fit in fits}


def _summarise_cell(cell: Cell, checkpoint: Checkpoint) -> CellResult:
    level = cell.spec.inference.level
    return CellResult(
        cell=cell.number,
        settings=cell.scenario.settings,
        trials=cell.trials,
        level=level,
        results=tuple(
            summarise(checkpoint.fits(cell.number, index, cell.trials), analysis, level)
            for index, analysis in enumerate(cell.analyses)
        ),
    )
