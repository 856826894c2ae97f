"""The two ways in: a cohort's patients, and an analysis's trial."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from nami_cli.data.assemble import Inspection, assemble
from nami_cli.data.findings import Findings
from nami_cli.data.patients.account import count_losses, known_patients
from nami_cli.data.patients.cohort import read_cohort
from nami_cli.data.patients.selection import select
from nami_cli.data.patients.selection_checks import warn_of_dropped
from nami_cli.data.patients.sources import Sources, read_sources
from nami_cli.data.patients.strata import read_strata
from nami_cli.data.request import Request, TrialRequest
from nami_cli.errors import DataError
from nami_cli.results.wording import combined
from nami_cli.spec.cohort import Cohort
from nami_cli.trial import Patients

if TYPE_CHECKING:
    from pandas import DataFrame


def load_patients(
    request: Request, folder: Path, data: "DataFrame | Path | str | None" = None
) -> tuple[Patients, Findings]:
    """Read a cohort's patients and their variables, with the warnings and notes about them.

    The cohort's paths start from `folder`. `data` replaces its file; "-" is standard input.
    """
    findings, patients = Findings(), None
    with findings.collecting():
        patients = _read_patients(request, read_sources(request, folder, data, findings), findings)
    if findings.errors or patients is None:
        raise combined(findings.errors)
    return patients, findings


def _read_patients(request: Request, sources: Sources, findings: Findings) -> Patients | None:
    selection = select(request, sources, findings)
    if not (selection and (rows := read_cohort(request, selection, findings))):
        return None
    covariates = [column for column in map(rows.covariate, request.covariates) if column]
    rows.check_missing_values()
    if not (rows.arms and (patients := rows.patients(covariates))):
        return None
    strata = read_strata(rows.strata(), len(patients.arm), findings)
    if roster := known_patients(request, rows.selection):
        losses = count_losses(request.cohort, rows.selection, roster, rows.arms)
        warn_of_dropped(request.cohort, losses, patients.arms, None, findings)
    rows.check_selection()
    return replace(patients, strata=strata)


def inspect_trial(
    request: TrialRequest,
    folder: Path,
    data: "DataFrame | Path | str | None" = None,
    *,
    blind: bool = False,
) -> Inspection:
    """Read a trial, and go on past an error wherever the later checks do not depend on it."""
    inspection = Inspection(blind)
    with inspection.findings.collecting():
        if request.looks:
            from nami_cli.data.looks import assemble_looks

            assemble_looks(request, folder, data, inspection)
        else:
            assemble(request, read_sources(request, folder, data, inspection.findings), inspection)
    return inspection


def refuse_pipes(cohort: Cohort, folder: Path, data: "DataFrame | Path | str | None") -> None:
    """Refuse data that a sensitivity analysis could not read after the primary one."""
    if data is None and cohort.data:
        data = "-" if cohort.data.path == "-" else folder / cohort.data.path
    if isinstance(data, str | Path) and (str(data) == "-" or Path(data).is_fifo()):
        message = "a sensitivity analysis reads the data again, and a pipe can be read only once"
        raise DataError(message, "save the data to a file")
