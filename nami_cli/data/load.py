"""A spec and its files to a `Trial`."""

from pathlib import Path
from typing import TYPE_CHECKING

from nami_cli.data.assemble import Inspection, assemble
from nami_cli.data.patients.sources import read_sources
from nami_cli.data.source import Source
from nami_cli.results.wording import combined
from nami_cli.spec.spec import Spec
from nami_cli.trial import Trial

if TYPE_CHECKING:
    from pandas import DataFrame


def load_trial(
    spec: Spec, folder: Path, data: "DataFrame | Path | str | None" = None
) -> tuple[Trial, Source]:
    """The spec's paths start from `folder`. `data` replaces its file; "-" is standard input.

    With `looks`, the trial is that of the last one listed.
    """
    inspection = inspect_trial(spec, folder, data)
    if inspection.findings.errors or inspection.loaded is None:
        raise combined(inspection.findings.errors)
    return inspection.loaded


def inspect_trial(
    spec: Spec, folder: Path, data: "DataFrame | Path | str | None" = None, *, blind: bool = False
) -> Inspection:
    """Goes on past an error wherever the checks that follow do not depend on it."""
    inspection = Inspection(blind)
    with inspection.findings.collecting():
        if spec.looks:
            from nami_cli.data.looks import assemble_looks

            assemble_looks(spec, folder, data, inspection)
        else:
            assemble(spec, read_sources(spec, folder, data, inspection.findings), inspection)
    return inspection
