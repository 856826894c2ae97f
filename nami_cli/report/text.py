"""A user's text, made safe to show. This module is light enough for an error message."""

import re

# Control characters, the marks that reorder text, and what no encoding or XML file can hold.
_UNPRINTABLE = re.compile(
    "[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def printable(text: str) -> str:
    """`text` with each such character spelt out, as `\\x1b`. Line feeds stay."""
    return _UNPRINTABLE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def one_line(text: str) -> str:
    """As `printable`, for a cell or a label, in which a line break would change the layout."""
    return printable(re.sub(r"\r\n|[\r\n\t]", " ", text))
