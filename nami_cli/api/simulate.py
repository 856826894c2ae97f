"""A simulation study, and its folder."""

from collections.abc import Mapping
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nami_cli.api import tell
from nami_cli.api.presentable import Presentable
from nami_cli.errors import NamiError
from nami_cli.report.formats.notices import print_notices
from nami_cli.results.simulation import Simulation
from nami_cli.runtime.folder import OutputFolder
from nami_cli.spec.extras import require_extras
from nami_cli.studies.simulation import run
from nami_cli.studies.simulation.checkpoint import Checkpoint, open_checkpoint
from nami_cli.studies.simulation.study import Study, load_study

if TYPE_CHECKING:
    from nami_cli.api.presentable import Tables
    from nami_cli.report.document import Document


class PresentedSimulation(Presentable, Simulation):
    """The result of `simulate`."""

    def _document(self) -> "Document":
        from nami_cli.report.simulate.document import simulation_document

        return simulation_document(self)

    def _tables(self) -> "Tables":
        from nami_cli.report.simulate.document import summary_records

        return {"results": summary_records(self)}


def simulate(
    design: str | PathLike[str] | Mapping[str, Any],
    *,
    trials: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    out: str | PathLike[str] | None = None,
) -> PresentedSimulation:
    """Run the study that `design`, a path or a mapping, describes.

    `trials` stops after that many in each cell. `jobs` processes, or a Dask `scheduler`, share the
    work. With the folder `out`, each trial is saved as it is done, so that a stopped run resumes.
    """
    if trials is not None and trials < 1:
        raise NamiError(f"`trials` is {trials}", "give 1 or more")
    folder = None if out is None else OutputFolder(Path(out), "simulate", tell)
    study = run.limited(load_study(design), trials)
    require_extras({one.method for cell in study.cells for one in cell.analyses}, scheduler)
    for source in study.sources:
        print_notices(source.warnings, source.notes)
    with open_checkpoint(
        folder.path if folder else None, study.provenance.fingerprint
    ) as checkpoint:
        simulation = run.simulate(study, checkpoint, jobs=jobs, scheduler=scheduler)
        if folder is not None:
            _write(simulation, study, checkpoint, folder)
        return PresentedSimulation._of(simulation, partial(_save, study, checkpoint.copied()))


def _save(study: Study, fits: Checkpoint, out: Path) -> Simulation:
    folder = OutputFolder(out, "simulate", tell)
    with open_checkpoint(out, study.provenance.fingerprint) as checkpoint:
        checkpoint.add(fits.everything())
        simulation = run.simulate(study, checkpoint)
        _write(simulation, study, checkpoint, folder)
    return simulation


def _write(simulation: Simulation, study: Study, fits: Checkpoint, folder: OutputFolder) -> None:
    from nami_cli.report.simulate.bundle import simulation_files
    from nami_cli.studies.simulation.parquet import trials_parquet

    folder.write(simulation_files(simulation) | {"trials.parquet": trials_parquet(study, fits)})
