"""Warnings and notes on standard error, for output that has no place for them."""

import sys
from collections.abc import Iterable

from nami_cli.report.text import one_line
from nami_cli.report.words import notice_line
from nami_cli.results.common import Notice


def print_notices(warnings: Iterable[Notice] = (), notes: Iterable[Notice] = ()) -> None:
    for kind, notices in (("warning", warnings), ("note", notes)):
        for notice in notices:
            print(f"{kind}: {one_line(notice_line(notice))}", file=sys.stderr)
