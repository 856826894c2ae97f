"""What long work is doing and how far it is: on standard error, and only on a terminal.

Stages nest, and share one display with a line for each. Nothing that is computed depends on it.
"""

import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from rich.table import Table

Item = TypeVar("Item")
_HIDDEN = ContextVar("hidden", default=False)
_QUIET = 1.0  # Seconds of work before anything is shown, so that a quick command never flickers.
_REFRESH = 0.25


@dataclass(eq=False)
class _Stage:
    description: str
    total: int | None
    done: int = 0
    began: float = field(default_factory=time.monotonic)


class _Display:
    """Draws from a thread of its own, since one step of the work can take seconds."""

    def __init__(self) -> None:
        self.stages: list[_Stage] = []
        self._began = self._ended = -float("inf")

    @contextmanager
    def showing(self, own: _Stage) -> Iterator[None]:
        depth = len(self.stages)
        self.stages.append(own)
        try:
            with nullcontext() if depth else self._drawing(own):
                yield
        finally:
            if own in self.stages:  # An error can leave inner stages open, in their generators.
                del self.stages[depth:]

    @contextmanager
    def _drawing(self, outermost: _Stage) -> Iterator[None]:
        if outermost.began - self._ended > _QUIET:  # Stages in a row count as one wait.
            self._began = outermost.began
        # A study or other counted task is long by nature, and shows at once.
        delay = 0.0 if outermost.total else max(self._began + _QUIET - time.monotonic(), _REFRESH)
        over = threading.Event()
        thread = threading.Thread(target=self._draw, args=(over, delay), daemon=True)
        thread.start()
        try:
            yield
        finally:
            over.set()
            thread.join()
            self._ended = time.monotonic()

    def _draw(self, over: threading.Event, delay: float) -> None:
        if delay and over.wait(delay):
            return
        from rich.console import Console
        from rich.live import Live

        console = Console(stderr=True)
        with Live(
            console=console, auto_refresh=False, transient=True, redirect_stdout=False
        ) as live:
            live.update(self._lines(), refresh=True)
            while not over.wait(_REFRESH):
                live.update(self._lines(), refresh=True)

    def _lines(self) -> "Table":
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

        lines = Table.grid(padding=(0, 2))
        for depth, own in enumerate(self.stages.copy()):
            spent = time.monotonic() - own.began
            state = f"step {own.done}, {_clock(spent)}" if own.done else _clock(spent)
            if own.total:
                state = f"{own.done}/{own.total}, {_clock(spent)}"
                if own.done >= 10:
                    state += f", {_clock(spent * (own.total / own.done - 1))} left"
            name = Text("  " * depth + own.description, no_wrap=True, overflow="ellipsis")
            bar = ProgressBar(own.total, own.done, width=20) if own.total else ""
            lines.add_row(name, state, bar)
        return lines


def _clock(seconds: float) -> str:
    return "{}:{:02}".format(*divmod(int(seconds), 60))


_DISPLAY = _Display()


@contextmanager
def hidden() -> Iterator[None]:
    """No stages in here: a task's own, such as a bootstrap's, would crowd its study's."""
    token = _HIDDEN.set(True)
    try:
        yield
    finally:
        _HIDDEN.reset(token)


@contextmanager
def stage(description: str, total: int | None = None) -> Iterator[_Stage]:
    """Without a `total`, the stage shows the steps that `advance` counts."""
    own = _Stage(description, total)
    if _HIDDEN.get() or not (sys.stderr and sys.stderr.isatty()):
        yield own
        return
    with _DISPLAY.showing(own):
        yield own


def advance() -> None:
    """One more step of work whose length is not known."""
    for innermost in _DISPLAY.stages[-1:]:
        if innermost.total is None and not _HIDDEN.get():
            innermost.done += 1


def track(iterable: Iterable[Item], total: int, description: str) -> Iterator[Item]:
    with stage(description, total) as own:
        for item in iterable:
            yield item
            own.done += 1
