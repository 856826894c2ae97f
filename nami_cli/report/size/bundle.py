"""The files that `nami size --out` writes."""

from nami_cli.report.figures.images import figure_files
from nami_cli.report.formats.records import csv_text
from nami_cli.report.size.figures import fraction_figure, power_figure
from nami_cli.results.serialise import to_json, to_plain
from nami_cli.results.size import SampleSize, SizeCurves


def size_files(result: SampleSize, curves: SizeCurves) -> dict[str, bytes]:
    """No name is one that `nami fit` writes, so a size can lie beside the result it is from."""
    figures = {"power_curve": power_figure(result, curves)}
    files = {
        "size.json": to_json(result).encode(),
        "power_curve.csv": csv_text(to_plain(curves.power)).encode(),
    }
    if curves.fraction:
        figures["size_fraction"] = fraction_figure(result, curves)
        files["size_fraction.csv"] = csv_text(to_plain(curves.fraction)).encode()
    return figure_files(figures) | files
