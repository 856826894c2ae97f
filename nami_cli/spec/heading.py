"""The keys that stand above any analysis, in a spec or a plan, and around any table."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from nami_cli.results.common import Notice
from nami_cli.results.notices import NOTICES
from nami_cli.results.wording import nearest, quoted
from nami_cli.spec import limits
from nami_cli.spec.base import Conflict, NullWord, Section, Text, Texts
from nami_cli.spec.editions import EDITIONS, is_newer_than_edition


def _check_code(code: str) -> str:
    if code not in NOTICES:
        if meant := nearest(code, (name for name, kind in NOTICES.items() if kind.is_warning)):
            hint = f"did you mean `{meant}`?"
        else:
            hint = "give the code in brackets after a warning, and quote a reason that has a comma"
        raise Conflict((), f"no warning has the code {quoted(code)}", hint)
    if not NOTICES[code].is_warning:
        raise Conflict((), f"`{code}` is a note, which never fails --strict", "remove it")
    return code


def _check_reason(reason: Any) -> Any:
    if reason is None or isinstance(reason, NullWord) or not str(reason).strip():
        raise Conflict((), "the reason is blank", "say why the warning is acceptable in this trial")
    return reason


WarningCode = Annotated[str, AfterValidator(_check_code)]
Reason = Annotated[Text, BeforeValidator(_check_reason)]


class Caption(Section):
    """How a table is numbered, annotated and rounded. None of these keys changes a result."""

    number: Text | None = None
    """The table's number, such as 14-3.01, which stands before its title."""
    footnotes: Annotated[Texts, Field(max_length=limits.FOOTNOTES)] = ()
    """Sentences to print under the table, after nami's own."""
    population_label: Text | None = None
    """Who the patients are, in words that replace the conditions which select them."""
    decimals: int | None = Field(None, ge=0, le=limits.DECIMALS)
    """The decimal places of the data. Means, medians and differences get one more, and standard
    deviations and errors two."""


class Heading(Section):
    """What a spec or a plan says of itself."""

    edition: int = Field(1, ge=1, le=max(EDITIONS))
    """Which defaults apply. Write 3 for a new analysis; those of an edition never change."""
    title: Text | None = None
    """Any text, to head the output."""
    accept: dict[WarningCode, Reason] = Field(default_factory=dict)
    """Warnings that do not fail --strict, each with the reason that is shown beside it, as in
    {few_at_risk: The protocol fixes this landmark}."""

    def review(self, warnings: Iterable[Notice]) -> tuple[Notice, ...]:
        """Return the warnings, marked where they are accepted or are newer than the edition."""
        return tuple(
            replace(
                warning,
                accepted=self.accept.get(warning.code),
                newer_than_edition=is_newer_than_edition(self, warning.code),
            )
            for warning in warnings
        )
