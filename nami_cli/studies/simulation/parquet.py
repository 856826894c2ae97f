"""Every fit of a simulation as Parquet, streamed so that memory does not grow with the trials."""

import mmap
import tempfile
from itertools import islice
from typing import Any, cast

import pyarrow as pa
import pyarrow.parquet as pq

from nami_cli.studies.simulation.cells import Analysis
from nami_cli.studies.simulation.checkpoint import Checkpoint, Fit
from nami_cli.studies.simulation.plan import Plan

ROWS_PER_GROUP = 2500
_NUMBERS = ("estimate", "std_error", "conf_low", "conf_high", "p_value", "p_randomisation")
_SCHEMA = pa.schema(
    {
        "cell": pa.int32(),
        "trial": pa.int32(),
        "method": pa.string(),
        "interval": pa.string(),
        "assumed_censoring": pa.string(),
        **dict.fromkeys(_NUMBERS, pa.float64()),
        "equivalent": pa.bool_(),
        "converged": pa.bool_(),
        "error": pa.string(),
    }
)


def trials_parquet(plan: Plan, checkpoint: Checkpoint) -> bytes:
    """The file's content, mapped from a temporary file rather than held in memory."""
    with tempfile.TemporaryFile() as file:
        with pq.ParquetWriter(file, _SCHEMA) as writer:
            for cell in plan.cells:
                for index, analysis in enumerate(cell.analyses):
                    fits = checkpoint.fits(cell.number, index, cell.trials)
                    while rows := [_row(analysis, f) for f in islice(fits, ROWS_PER_GROUP)]:
                        writer.write_table(pa.Table.from_pylist(rows, _SCHEMA))
        file.flush()
        return cast(bytes, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))


def _row(analysis: Analysis, fit: Fit) -> dict[str, Any]:
    return fit._asdict() | {
        "method": analysis.method,
        "interval": analysis.interval,
        "assumed_censoring": analysis.censoring,
        "equivalent": None if fit.equivalent is None else bool(fit.equivalent),
        "converged": fit.error is None,
    }
