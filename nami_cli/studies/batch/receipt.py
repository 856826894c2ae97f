"""An item's folder, with the receipt by which a later run knows that it is up to date."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from pydantic import TypeAdapter

from nami_cli.results.batch import ItemResult
from nami_cli.results.serialise import to_json
from nami_cli.results.wording import escaped
from nami_cli.runtime.digests import digest, digest_if_readable
from nami_cli.runtime.folder import OutputFolder
from nami_cli.runtime.listing import ERROR_FILE, RECEIPT


@dataclass(frozen=True, slots=True)
class _Receipt:
    fingerprint: str
    files: dict[str, str]
    item: ItemResult


_READER = TypeAdapter(_Receipt)


def save(
    folder: OutputFolder, fingerprint: str, item: ItemResult, files: Mapping[str, bytes]
) -> None:
    digests = {name: digest(content) for name, content in files.items()}
    receipt = to_json(_Receipt(fingerprint, digests, item)).encode()
    folder.write({**files, RECEIPT: receipt})


def save_error(folder: OutputFolder, error: str) -> None:
    """This also removes an earlier run's results, which would pass for the current ones."""
    folder.write({ERROR_FILE: "".join(f"{escaped(line)}\n" for line in error.split("\n")).encode()})


def saved(folder: Path, fingerprint: str) -> ItemResult | None:
    """The item's result, if it came from the same inputs and its files are as they were written."""
    try:
        plain = json.loads((folder / RECEIPT).read_bytes())
        for notice in (*plain["item"]["warnings"], *plain["item"]["notes"]):
            notice["finding"] = notice.pop("message")  # The JSON has it joined to its advice.
        receipt = _READER.validate_python(plain)
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return None
    current = receipt.fingerprint == fingerprint and all(
        digest_if_readable(folder / name) == written for name, written in receipt.files.items()
    )
    return receipt.item if current else None
