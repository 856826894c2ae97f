"""YAML to plain values and their lines.

Every scalar stays the text that was typed, so that the field's type converts it and not
YAML 1.1's rules, by which `no` is false and `010` is 8.
"""

import codecs
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from nami_cli.errors import SpecError
from nami_cli.results.wording import quoted
from nami_cli.spec import limits
from nami_cli.spec.base import Key, NullWord

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_PLAIN_TAGS = {None, "!"} | {
    f"tag:yaml.org,2002:{kind}" for kind in ("str", "int", "float", "bool", "seq", "map")
}


@dataclass(frozen=True, slots=True)
class Origin:
    """Where a spec's keys were written. Specs from different places can still be equal."""

    file: str = field(default="the spec", compare=False)
    lines: dict[Key, int] = field(default_factory=dict, compare=False)

    def place(self, key: Key) -> str:
        """Such as "spec.yaml, line 7, `covariates[2].order`"; a list's items count from 1."""
        parts = [self.file]
        known = next((key[:n] for n in range(len(key), 0, -1) if key[:n] in self.lines), None)
        if known:
            parts.append(f"line {self.lines[known]}")
        if key:
            path = "".join(f"[{k + 1}]" if isinstance(k, int) else f".{k}" for k in key)
            parts.append(quoted(path.removeprefix(".")))
        return ", ".join(parts)


def read_document(path: Path) -> tuple[Any, Origin]:
    origin = Origin(str(path))
    text = _read_text(path)
    try:
        return _Builder(yaml.parse(text, Loader=_LOADER), origin).document(), origin
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        line = f", line {mark.line + 1}" if mark else ""
        start = error.context_mark
        context = f" {error.context} from line {start.line + 1}" if start else ""
        raise SpecError(
            f"{path}{line}: this is not valid YAML: {error.problem}{context}",
            "indent with spaces, close every bracket, and put quotes round a value that holds "
            "`: ` or starts with a sign such as > * & % @",
        ) from None
    except (yaml.YAMLError, UnicodeError):
        raise SpecError(f"{path} is not a text file", "give the YAML spec, not the data") from None


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(limits.SPEC_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise SpecError(f"cannot read {path}: {reason}", "give the path of a YAML file") from None
    if len(raw) > limits.SPEC_BYTES:
        raise SpecError(
            f"{path} is larger than the limit of {limits.SPEC_BYTES >> 20} MiB for a spec",
            "give the YAML spec, not the data",
        )
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", errors="replace")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")


class _Builder:
    """Works from the parser's events, to count what an alias stands for before it is expanded."""

    def __init__(self, events: Iterator[Any], origin: Origin) -> None:
        self.events = events
        self.origin = origin
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.size = 0

    def document(self) -> Any:
        value = None
        for event in self.events:
            if isinstance(event, yaml.NodeEvent):
                if value is not None:
                    raise self.error(event, "a second YAML document starts", "keep one a file")
                value = self.value(event, ())
        if value is None:
            raise SpecError(f"{self.origin.file} is empty", "`nami init DATA` drafts a spec")
        return value

    def error(self, event: Any, message: str, hint: str) -> SpecError:
        return SpecError(f"{self.origin.file}, line {event.start_mark.line + 1}: {message}", hint)

    def count(self, event: Any, size: int) -> None:
        self.size += size
        if self.size > limits.SPEC_VALUES:
            message = f"with its aliases expanded, it passes {limits.SPEC_VALUES:,} values"
            raise self.error(event, message, "that is the limit; write out only what is needed")

    def value(self, event: Any, key: Key) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                message = f"the alias `*{event.anchor}` stands for no finished value"
                raise self.error(event, message, "put quotes round text that starts with *")
            value, size = self.anchors[event.anchor]
            self.count(event, size)
            return value
        if event.tag not in _PLAIN_TAGS:
            message = f"the tag {quoted(event.tag)} is not allowed"
            raise self.error(event, message, "remove it, or put quotes round the text")
        if len(key) > limits.SPEC_DEPTH:
            message = f"values are nested deeper than the limit of {limits.SPEC_DEPTH}"
            raise self.error(event, message, "check the brackets")
        before = self.size
        self.count(event, 1)
        if isinstance(event, yaml.MappingStartEvent):
            value = self.mapping(key)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self.sequence(key)
        elif not event.style and event.value in ("null", "Null", "NULL", "~"):
            value = NullWord(event.value)
        else:
            value = event.value if event.value or event.style else None
        if event.anchor:
            self.anchors[event.anchor] = value, self.size - before
        return value

    def sequence(self, key: Key) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            self.origin.lines[*key, len(items)] = event.start_mark.line + 1
            items.append(self.value(event, (*key, len(items))))
        return items

    def mapping(self, key: Key) -> dict[str, Any]:
        own: dict[str, Any] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            name = self.value(event, (*key, "?"))
            if not isinstance(name, str):
                raise self.error(event, "a key must be text", "check the brackets and colons")
            if name in own:
                first = self.origin.lines[*key, name]
                message = f"the key {quoted(name)} is given twice, first on line {first}"
                raise self.error(event, message, "keep one")
            self.origin.lines[*key, name] = event.start_mark.line + 1
            own[str(name)] = self.value(next(self.events), (*key, name))
        merged = own.pop("<<", [])
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, dict):
                raise self.error(event, "`<<` merges only mappings", "give it an alias of one")
            own = other | own
        return own
