"""The functions that the package exports. The commands call them too."""

import sys

from nami_cli.report.text import one_line

IN_MEMORY = "<in memory>"  # In place of the name of a file, for a mapping or a table.


def tell(message: str) -> None:
    """Print a line about the run on standard error, since it is no part of the result."""
    print(one_line(message), file=sys.stderr)
