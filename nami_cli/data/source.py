"""Where a trial came from, and what reading it turned up."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nami_cli import __version__
from nami_cli.results.analysis import FactorSummary, FailedAnalysis
from nami_cli.results.common import Notice, Provenance, RowFlow
from nami_cli.results.loss import IntercurrentCount
from nami_cli.trial import Trial


@dataclass(frozen=True, slots=True, kw_only=True)
class Source:
    """The account of a trial's rows, the digests of its files, and the notices about its data.

    `without_values` counts each arm's patients who were left out with no outcome and no covariate.
    `arm_rows` counts each arm's rows of the file, of which a patient with visits has several.

    Only a spec with looks has `looks`, and `units`. Those name each row's patient, or its cluster,
    in the same way at every look. `sensitivity` has the data of each sensitivity analysis.
    """

    rows: RowFlow
    data_sha256: str | None = None
    join_sha256: str | None = None
    treatment_label: str | None = None
    column_labels: Mapping[str, str] = field(default_factory=dict)
    factors: tuple[FactorSummary, ...] = ()
    arm_rows: tuple[int, ...] = ()
    without_values: tuple[int, ...] = ()
    intercurrent: tuple[IntercurrentCount, ...] = ()
    units: NDArray[np.str_] | None = None
    looks: "tuple[LookData, ...]" = ()
    sensitivity: "Mapping[str, tuple[Trial, Source] | FailedAnalysis]" = field(default_factory=dict)
    warnings: tuple[Notice, ...] = ()
    notes: tuple[Notice, ...] = ()

    def provenance(self, keys: dict[str, Any]) -> Provenance:
        """`keys` are the spec's, as they are saved."""
        snapshots = (look.source for look in self.looks if look.cutoff is None)
        return Provenance(
            version=__version__,
            data_sha256=self.data_sha256,
            join_sha256=self.join_sha256,
            snapshot_sha256=tuple(snapshot.data_sha256 for snapshot in snapshots),
            spec=keys,
        )

    def at_look(self, number: int) -> "tuple[Trial, Source]":
        """The trial and its source as they were at one of the `looks`, counted from 1."""
        look = self.looks[number - 1]
        return look.trial, replace(look.source, looks=self.looks)


class LookData(NamedTuple):
    """A look that is `too_thin` to be read has the reason there, and a trial of nobody."""

    trial: Trial
    source: Source
    cutoff: str | None
    too_thin: str | None = None
