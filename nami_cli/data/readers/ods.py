"""The survey of an OpenDocument workbook, whose sheets the library loads all at once."""

from itertools import product
from xml.parsers import expat
from zipfile import ZipFile

from nami_cli.data.cells.dates import EXCEL_1900, read_date
from nami_cli.data.readers.layout import HEAD_ROWS
from nami_cli.data.readers.sheet_survey import Survey

CONTENT = "content.xml"
_TABLE, _ROW = "table:table", "table:table-row"
_CELLS = ("table:table-cell", "table:covered-table-cell")
_VALUES = {f"office:{kind}value" for kind in ("", "string-", "date-", "time-", "boolean-")}


def survey_sheets(archive: ZipFile) -> tuple[dict[str, Survey], dict[str, bytes]]:
    """Every sheet by name; and if any is too large, the content with its first rows alone."""
    xml = archive.read(CONTENT)
    walk = _Walk()
    walk.parser.Parse(xml, True)
    for start, end, closing in reversed(walk.cuts):
        xml = xml[:start] + closing + xml[end:]
    return walk.surveys, {CONTENT: xml} if walk.cuts else {}


class _Walk:
    """`cuts` are the bytes to take out, each with the tags that then close its groups of rows."""

    def __init__(self) -> None:
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler, self.parser.EndElementHandler = self.start, self.end
        self.surveys: dict[str, Survey] = {}
        self.cuts: list[tuple[int, int, bytes]] = []
        self.survey = Survey()
        self.open: list[str] = []  # The tags that are open, from the sheet's inwards.
        self.rows = range(0)
        self.column = 0
        self.day_zero = EXCEL_1900
        self.row_start = (0, b"")
        self.cut: tuple[int, bytes] | None = None

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if not self.open:
            if tag == "table:null-date":
                given = read_date(attributes.get("table:date-value", ""))
                self.day_zero = given.get("plain", EXCEL_1900)
            if tag != _TABLE or "table:name" not in attributes:
                return
            self.survey = self.surveys[attributes["table:name"]] = Survey(day_zero=self.day_zero)
            self.rows, self.cut = range(0), None
        elif tag == _ROW and _ROW not in self.open:
            repeats = int(attributes.get("table:number-rows-repeated", 1))
            self.rows, self.column = range(self.rows.stop, self.rows.stop + repeats), 0
            closing = "".join(f"</{group}>" for group in self.open[:0:-1])
            self.row_start = self.parser.CurrentByteIndex, closing.encode()
        elif tag in _CELLS and self.open.count(_TABLE) == 1:
            self.cell(attributes)
        self.open.append(tag)

    def cell(self, attributes: dict[str, str]) -> None:
        survey, first = self.survey, self.column
        self.column += int(attributes.get("table:number-columns-repeated", 1))
        has_value = "office:value-type" in attributes or not _VALUES.isdisjoint(attributes)
        if not has_value and "table:formula" not in attributes:
            return
        survey.rows, survey.columns = self.rows.stop, max(survey.columns, self.column)
        if self.cut is None and (survey.rows > HEAD_ROWS or survey.is_too_large):
            self.cut = self.row_start
        if survey.is_too_large:
            return
        if not has_value:
            survey.uncalculated += product(self.rows, range(first, self.column))
        elif attributes.get("calcext:value-type") == "error":
            survey.errors += product(self.rows, range(first, self.column))
        down = int(attributes.get("table:number-rows-spanned", 1)) - 1
        across = int(attributes.get("table:number-columns-spanned", 1)) - 1
        if down or across:
            survey.merged += [((row, first), (row + down, first + across)) for row in self.rows]

    def end(self, tag: str) -> None:
        if not self.open:
            return
        self.open.pop()
        if not self.open and self.cut and self.survey.is_too_large:
            self.cuts.append((self.cut[0], self.parser.CurrentByteIndex, self.cut[1]))
