"""The pieces of an error, a notice or a sentence of a report."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import SupportsInt

from nami_cli.errors import EstimationError, NamiError

_LONGEST_VALUE = 60


def quoted(value: object) -> str:
    """A user's value on one short line, with no character that a terminal would act on."""
    text = str(value)
    if len(text) > _LONGEST_VALUE:
        text = text[: _LONGEST_VALUE - 3] + "..."
    return f"`{escaped(text)}`"


def escaped(line: str) -> str:
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in line)


def listing(values: Iterable[object], most: int = 12) -> str:
    items = list(values)
    shown = ", ".join(quoted(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def counted(number: SupportsInt, noun: str) -> str:
    """`1 row`, `1,200 rows`."""
    return f"{int(number):,} {noun}{'' if number == 1 else 's'}"


def nearest(word: str, choices: Iterable[str]) -> str | None:
    by_case = {choice.casefold(): choice for choice in choices}
    matches = get_close_matches(word.casefold()[:200], by_case, n=1)
    return by_case[matches[0]] if matches else None


def suggestion(word: str, choices: Sequence[str]) -> str:
    match = nearest(word, choices)
    return f"did you mean {quoted(match)}?" if match else f"choose from {listing(choices, 20)}"


def combined(errors: Sequence[NamiError]) -> NamiError:
    """One error that tells of them all. Bad input outranks a model that cannot be estimated."""
    if len(errors) == 1:
        return errors[0]
    first = min(errors, key=lambda error: isinstance(error, EstimationError))
    lines = [f"{len(errors)} problems"]
    for error in errors:
        lines.append(f"- {error.message}")
        if error.hint:
            lines.append(f"  fix: {error.hint}")
    return type(first)("\n".join(lines))
