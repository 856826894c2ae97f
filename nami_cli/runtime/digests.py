"""SHA-256 in hexadecimal, by which nami knows that a file is unchanged."""

import hashlib
from pathlib import Path


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def digest_if_readable(path: Path) -> str | None:
    """None for what cannot be read, or not twice, as with a pipe."""
    try:
        return file_digest(path) if path.is_file() else None
    except OSError:
        return None
