"""Reading a result's exports."""

import csv
import io

from nami_cli.report.fit.bundle import render_bundle


def export(result, name: str) -> bytes:
    return render_bundle(result, report=False)[name]


def read_csv(content: bytes) -> list[dict[str, str]]:
    return list(csv.DictReader(io.StringIO(content.decode())))


def ard_by_key(rows) -> dict[tuple[str, ...], float]:
    """By the groups' levels, the variable and the statistic, which must tell all rows apart."""
    columns = [f"group{k}_level" for k in range(1, 6)] + ["variable", "variable_level", "stat_name"]
    stats = {tuple(filter(None, map(row.get, columns))): float(row["stat"]) for row in rows}
    assert len(stats) == len(rows)
    return stats
