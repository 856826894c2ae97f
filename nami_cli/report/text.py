"""A user's text, made safe to show. This module is light enough for an error message."""

import re

# Control characters, the marks that reorder text, and what no encoding or XML file can hold.
_UNPRINTABLE = re.compile(
    "[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def printable(text: str) -> str:
    """Spell out each unprintable character, as in `\\x1b`. Line feeds stay."""
    return _UNPRINTABLE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def one_line(text: str) -> str:
    """Make the text printable and put it on one line, for a cell or a label."""
    return printable(re.sub(r"\r\n|[\r\n\t]", " ", text))
