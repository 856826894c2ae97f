"""Numbers as locales spell them, and what a file shows of its decimal mark."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

_GROUPING = " '’\u2009\u202f"


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    lakhs = r"[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}|" if thousands == "," else ""
    groups = "|".join(f"(?:{re.escape(mark)}[0-9]{{3}})+" for mark in thousands + _GROUPING)
    point = re.escape(decimal)
    grouped = f"(?:{lakhs}[1-9][0-9]{{0,2}}(?:{groups}))(?:{point}[0-9]*)?"
    plain = f"(?:[0-9]+(?:{point}[0-9]*)?|{point}[0-9]+)(?:[eE][+-]?[0-9]+)?"
    return re.compile(f"[+-]?(?:{plain}|{grouped})")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PLAIN = {
    ".": str.maketrans("", "", "," + _GROUPING),
    ",": str.maketrans(",", ".", "." + _GROUPING),
}
# A fraction that cannot be a group of thousands.
_TELLING = {
    mark: re.compile(
        rf"^ *[+−-]?(?:[0-9]+\{mark}(?:[0-9]{{1,2}}|[0-9]{{4,}})|0\{mark}[0-9]+) *$", re.MULTILINE
    )
    for mark in ".,"
}
# No program groups thousands before an exponent, so this point is a decimal point in any locale.
_SCIENTIFIC = re.compile(r"[+-]?[0-9]+\.[0-9]+[eE][+-]?[0-9]+")


def parse_number(text: str, decimal: str) -> float | None:
    """Read a number with this decimal mark, or return None if the text is not one."""
    text = text.replace("−", "-")
    if _SCIENTIFIC.fullmatch(text):
        return float(text)
    return float(text.translate(_TO_PLAIN[decimal])) if _PATTERNS[decimal].fullmatch(text) else None


@dataclass(frozen=True, slots=True, kw_only=True)
class Marks:
    """How to read `1.234` and `1,234` in a column whose other values do not settle it.

    Each field is the decimal mark to use, or None where the file leaves it open.
    """

    declared: str | None = None
    with_point: str | None = "."
    with_comma: str | None = None

    @classmethod
    def detect(cls, declared: str | None, separator: str, sample: Iterable[str]) -> Self:
        if declared:
            return cls(declared=declared, with_point=declared, with_comma=declared)
        lines = "\n".join(sample)
        seen = [mark for mark in ".," if mark in lines and _TELLING[mark].search(lines)]
        if separator == ",":
            # Here a quoted `1,2` is as likely a list as a number, so it only casts doubt.
            doubt = seen == [","]
            return cls(with_point=None if doubt else ".", with_comma="." if seen == ["."] else None)
        if len(seen) == 1:
            return cls(with_point=seen[0], with_comma=seen[0])
        return cls(with_point=None if seen or separator == ";" else ".")
