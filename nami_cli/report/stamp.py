"""Words that every page, table and figure must bear, as those of a dry run bear "Dummy arms"."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_STAMP = ContextVar("stamp", default="")


@contextmanager
def stamping(words: str) -> Iterator[None]:
    """Stamp all that this process renders within the context."""
    token = _STAMP.set(words)
    try:
        yield
    finally:
        _STAMP.reset(token)


def stamp() -> str:
    return _STAMP.get()


def stamped(title: str) -> str:
    return f"{stamp()}. {title}" if stamp() else title
