"""The keys that stand above any analysis."""

from pydantic import Field

from nami_cli.spec.base import Section, Text
from nami_cli.spec.editions import EDITIONS


class Heading(Section):
    """What a spec says of itself."""

    edition: int = Field(1, ge=1, le=max(EDITIONS))
    """Which defaults apply. Write 3 for a new analysis; those of an edition never change."""
    title: Text | None = None
    """Any text, to head the output."""
