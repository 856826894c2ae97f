"""`--strict`: which warnings make a command fail."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import typer

from nami_cli.api import tell
from nami_cli.cli.exits import print_error
from nami_cli.errors import CHECK_FAILED

if TYPE_CHECKING:
    from nami_cli.results.common import Notice


def exit_on_warnings(warnings: Iterable["Notice"], subject: str) -> None:
    """Exit with 1 on a warning that is neither accepted nor newer than its spec's edition.

    The warnings must have been through `Heading.review`. `subject` is a noun, such as "plan".
    """
    unaccepted = [warning for warning in warnings if warning.accepted is None]
    if newer := dict.fromkeys(each.code for each in unaccepted if each.newer_than_edition):
        tell(
            "--strict let through warnings that are newer than their spec's edition: "
            f"{', '.join(newer)}. They fail it under the latest edition."
        )
    if failing := dict.fromkeys(each.code for each in unaccepted if not each.newer_than_edition):
        print_error(f"--strict allows no warning, and this {subject} has: {', '.join(failing)}")
        raise typer.Exit(CHECK_FAILED)
