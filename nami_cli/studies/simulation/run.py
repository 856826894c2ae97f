"""Running a study, or the rest of it."""

from collections.abc import Iterator
from dataclasses import replace

from nami_cli.results.simulation import CellResult, Simulation
from nami_cli.runtime.parallel import run_tasks
from nami_cli.runtime.progress import track
from nami_cli.studies.simulation.cells import Cell, run_trials
from nami_cli.studies.simulation.checkpoint import Checkpoint, Replicate
from nami_cli.studies.simulation.study import Study
from nami_cli.studies.simulation.summary import summarise

# Enough work to outweigh sending a task and saving it, and little to lose in a kill.
TRIALS_PER_TASK = 20


def limited(study: Study, trials: int | None) -> Study:
    """Return the same study, cut to the first `trials` of each cell."""
    if trials is None:
        return study
    cells = tuple(replace(cell, trials=min(cell.trials, trials)) for cell in study.cells)
    return replace(study, cells=cells)


def simulate(
    study: Study, checkpoint: Checkpoint, *, jobs: int = 1, scheduler: str | None = None
) -> Simulation:
    """Run the trials that the checkpoint lacks, and summarise them all."""
    done = {cell.number: checkpoint.trials_done(cell.number) for cell in study.cells}
    if left := sum(max(0, cell.trials - done[cell.number]) for cell in study.cells):
        answers = run_tasks(run_trials, _tasks(study, done), jobs=jobs, scheduler=scheduler)
        for _ in track(_saved_trials(answers, checkpoint), left, "Simulating trials"):
            pass
    return Simulation(
        title=study.title,
        seed=study.seed,
        cells=tuple(_summarise_cell(cell, checkpoint) for cell in study.cells),
        provenance=study.provenance,
    )


def _tasks(study: Study, done: dict[int, int]) -> Iterator[tuple[Cell, range]]:
    """The cells take turns, so that a run which stops early has something on each."""
    for start in range(0, max(cell.trials for cell in study.cells), TRIALS_PER_TASK):
        for cell in study.cells:
            last = min(start + TRIALS_PER_TASK, cell.trials)
            if numbers := range(max(start, done[cell.number]) + 1, last + 1):
                yield cell, numbers


def _saved_trials(answers: Iterator[list[Replicate]], checkpoint: Checkpoint) -> Iterator[int]:
    for fits in answers:
        checkpoint.add(fits)
        yield from {fit.trial for fit in fits}


def _summarise_cell(cell: Cell, checkpoint: Checkpoint) -> CellResult:
    level = cell.spec.inference.level
    alpha = cell.looks.alpha if cell.looks else round(1 - level, 12)
    return CellResult(
        cell=cell.number,
        settings=cell.scenario.settings,
        trials=cell.trials,
        level=level,
        results=tuple(
            summarise(checkpoint.fits(cell.number, index, cell.trials), analysis, alpha)
            for index, analysis in enumerate(cell.analyses)
        ),
    )
