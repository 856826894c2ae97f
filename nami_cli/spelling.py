"""When two spellings of a header or a level mean the same."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from difflib import SequenceMatcher

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))
# A leading zero makes a code, such as site 007, and so do more digits than a float holds.
_NUMBER = re.compile(r"[+-]?((0|[1-9][0-9]{0,14})([.,][0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]{1,2})?")
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
_TRUTH = {"true": 1.0, "false": 0.0}
# SAS writes its special missing values as .A to .Z and ._
MISSING_WORDS = frozenset(
    {"", ".", "na", "n/a", "nan", "null", "#n/a", "<na>"}
    | {f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz_"}
)
# A hyphen that starts a number or ends a name is a sign, as in `Day -1` or `HER2-`. A point
# between digits is a decimal point.
_SEPARATOR = re.compile(r"(?<=[^\W_])(?: +(?=-\d)|(?!(?<=\d)\.\d)[ _./:\u2013-]+(?=[^\W_]))")
_IDLE_GAP = re.compile(r"(?<!\d) | (?!\d)")
_ANY_DIGIT = str.maketrans("123456789", "0" * 9)
_LEADING_ZEROS = re.compile(r"(?<!\d)(?<!\d[.,])0+(?=\d)")


def clean(text: str) -> str:
    """Remove the differences that nobody can see, such as outer and zero-width spaces."""
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE).replace("\xa0", " ")).strip()


def fold(text: str) -> str:
    if text.isascii():
        return text.strip().lower()
    return unicodedata.normalize("NFKC", clean(text)).casefold()


def level_key(text: str) -> str | float:
    """A key that is equal for spellings of one level: `Yes` and `yes`, or `1`, `1.0` and `TRUE`."""
    folded = fold(text)
    signed = folded.replace("−", "-")
    if _NUMBER.fullmatch(signed) and not _THOUSANDS.fullmatch(signed):
        return float(number_text(float(signed.replace(",", "."))))
    return _TRUTH.get(folded, folded)


def number_text(number: float) -> str:
    """Write a number with 15 digits, so that 0.30000000000000004 is 0.3."""
    return "" if number != number else f"{number + 0.0:.15g}"


def usual_spelling(text: str) -> str:
    """The name of a level that the spec does not name, whichever program wrote the file."""
    if text.lower() in _TRUTH:
        return text.capitalize()
    key = level_key(text)
    return number_text(key) if isinstance(key, float) else text


def level_order(text: str) -> tuple[bool, str | float, str]:
    key = level_key(text)
    return isinstance(key, str), key, text


def alike_groups(texts: Sequence[str]) -> list[list[str]]:
    """Group the distinct texts that differ only in case, spaces, separators or leading zeros.

    A separator between digits counts, so `1-11` is not `11-1`, though `111` is like either.
    """
    # One pass over them all, since there may be a million ids.
    whole = "\0".join(texts)
    if whole.count("\0") >= len(texts):
        whole = "\0".join(text.replace("\0", " ") for text in texts)
    if _differ_in_numbers(whole):
        return []
    spaced = _IDLE_GAP.sub("", _SEPARATOR.sub(" ", fold(whole)))
    keys = _LEADING_ZEROS.sub("", spaced).split("\0")
    if " " in spaced:
        parts = spaced.split("\0")
        unbroken = {part: key for part, key in zip(parts, keys, strict=True) if " " not in part}
        keys = [unbroken.get(p.replace(" ", ""), key) for p, key in zip(parts, keys, strict=True)]
    if len(set(keys)) >= len(texts):
        return []
    groups = defaultdict(list)
    for key, text in zip(keys, texts, strict=True):
        groups[key].append(text)
    return [sorted(group) for group in groups.values() if len(group) > 1]


def _differ_in_numbers(whole: str) -> bool:
    """Whether the texts have one pattern, and digits of one width or with no leading zero."""
    shapes = set(whole.translate(_ANY_DIGIT).split("\0"))
    patterns = {re.sub("0+", "0", shape) for shape in shapes}
    return len(shapes) == 1 or (len(patterns) == 1 and not _LEADING_ZEROS.search(whole))


def is_misspelling(named: str, found: str) -> bool:
    """Whether `named` looks like a typing error for `found`.

    `Deth` is one for `Death`, but `Event` is none for `No event`, nor `Grade 1` for `Grade 0`.
    """
    if isinstance(level_key(named), float) or abs(len(named) - len(found)) > 1:
        return False
    same_digits = [*filter(str.isdigit, named)] == [*filter(str.isdigit, found)]
    return same_digits and SequenceMatcher(None, named.lower(), found.lower()).ratio() >= 0.75
