"""A study's summary on standard output, in the format that `--format` names."""

from collections.abc import Sequence

from nami_cli.report.document import Document
from nami_cli.report.formats.console import make_console, print_document
from nami_cli.report.formats.markdown import markdown_document
from nami_cli.report.formats.records import Record, csv_text
from nami_cli.results.serialise import to_json


def print_summary(
    output_format: str, result: object, document: Document, records: Sequence[Record]
) -> None:
    if output_format == "json":
        print(to_json(result), end="")
    elif output_format == "csv":
        print(csv_text(records), end="")
    elif output_format == "markdown":
        print(markdown_document(document), end="")
    else:
        print_document(make_console(), document)
