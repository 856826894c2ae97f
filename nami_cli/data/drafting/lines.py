"""The lines of a drafted spec, as YAML with comments."""

import json
import re
import textwrap
from collections.abc import Sequence

from nami_cli.spec import limits

_COMMENT_COLUMN = 30


def scalar(text: str) -> str:
    """Write a text so that YAML reads it back unchanged, in a list or a mapping too."""
    plain = re.fullmatch(r"[\w./][\w ./+-]*", text) and text == text.strip()
    if plain and text.lower() != "null":
        return text
    escaped = json.dumps(text, ensure_ascii=False)
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in escaped)


def mapping(items: dict[str, str]) -> str:
    return "{" + ", ".join(f"{key}: {scalar(value)}" for key, value in items.items()) + "}"


def listed(values: Sequence[str]) -> str:
    more = ", ..." if len(values) > limits.ARMS else ""
    return ", ".join(map(scalar, values[: limits.ARMS])) + more


def choose(values: Sequence[str]) -> str:
    return f"choose one of: {listed(values)}" if values else "choose one"


def comment(text: str | list[str]) -> list[str]:
    """Write a text as lines of comment. What is empty gives none."""
    return [line("", part).lstrip() for part in textwrap.wrap(str(text), 96)] if text else []


def line(text: str, comment: str | None) -> str:
    if not comment:
        return text
    return f"{text:<{_COMMENT_COLUMN}}  # {''.join(c if c.isprintable() else ' ' for c in comment)}"
