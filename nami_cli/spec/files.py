"""The keys that name a data file and say how to read it."""

import os
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from nami_cli.results.wording import quoted
from nami_cli.spec.base import Conflict, Section, Text, Texts

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


def _as_path(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _without_blanks(values: Any) -> Any:
    """An empty cell is always missing, and it does no harm to say so."""
    return [value for value in values if value != ""] if isinstance(values, list) else values


Missing = Annotated[Texts, BeforeValidator(_without_blanks)]


class DataFile(Section):
    """A data file. Whatever is not given is detected."""

    path: Annotated[Text, BeforeValidator(_as_path)]
    """The file, relative to the spec."""
    sheet: Text | None = None
    """A workbook's sheet, by name or by position from 1."""
    separator: str | None = None
    """The character between the cells of a text file, or `tab` or `space`."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark of numbers written as text. The other mark then groups thousands."""
    encoding: Text | None = None
    """The text's encoding, such as `utf-8`, `cp1250` or `shift_jis`."""
    missing: Missing = ()
    """Further values that mean missing, such as -99."""
    read_as: dict[Text, Literal["codes", "labels"]] = Field(default_factory=dict)
    """Stata and SPSS: for each column named, whether its cells are the `codes` or the `labels`.
    By default the spec may name either."""

    @field_validator("separator")
    @classmethod
    def _one_character(cls, given: str) -> str:
        separator = _SEPARATOR_NAMES.get(given, given)
        if len(separator) != 1 or separator in '"\r\n\0':
            raise Conflict(
                (), f"found {quoted(given)}", 'give one character in quotes, as in ";", or `tab`'
            )
        return separator

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, given: str) -> str:
        try:
            "a".encode(given)
        except (LookupError, ValueError):
            hint = "give a name such as `utf-8`, `utf-16`, `cp1252` or `shift_jis`"
            raise Conflict((), f"{quoted(given)} is not an encoding", hint) from None
        return given


class Join(DataFile):
    """A second file with one row for each patient."""

    by: Annotated[Texts, Field(min_length=1)]
    """The column, or columns, that identify a patient in both files."""

    @model_validator(mode="after")
    def _is_a_file(self) -> Self:
        if self.path == "-":
            raise Conflict("path", "only the main file can be standard input", "name a file")
        return self


def _expand_path(value: Any) -> Any:
    return {"path": value} if isinstance(value, str | os.PathLike) else value


DataKey = Annotated[DataFile, BeforeValidator(_expand_path, json_schema_input_type=str | DataFile)]
