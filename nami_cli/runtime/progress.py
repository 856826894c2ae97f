"""A progress bar for long work: on standard error, and only on a terminal."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
_HIDDEN = ContextVar("hidden", default=False)


@contextmanager
def hidden() -> Iterator[None]:
    """No bars in here: a task's own, such as a bootstrap's, would overwrite its study's."""
    token = _HIDDEN.set(True)
    try:
        yield
    finally:
        _HIDDEN.reset(token)


def track(iterable: Iterable[Item], total: int, description: str) -> Iterator[Item]:
    if _HIDDEN.get() or not sys.stderr.isatty():
        yield from iterable
        return
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        refresh_per_second=4,
        redirect_stdout=False,
    )
    with bar:
        task = bar.add_task(description, total=total)
        for item in iterable:
            bar.advance(task)
            yield item


def advance() -> None:
    pass
