"""A folder of Parquet files, as Spark, Arrow and DuckDB write one data set."""

from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

from nami_cli.errors import DataError
from nami_cli.results.wording import quoted
from nami_cli.runtime.digests import digest, file_digest

_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


def parts_of(folder: Path) -> list[Path]:
    """List a folder's data files in order. Names that start with `_` or `.` are not data."""
    return list(_files(folder, folder.resolve(), {}))


def hidden_parts(folder: Path) -> list[str]:
    """List what is named like Parquet data, but is left out for starting with `_` or `.`."""
    places = {
        folder,
        *(folder / up for p in parts_of(folder) for up in p.relative_to(folder).parents),
    }
    records = (path for place in places for path in place.iterdir() if _is_record(path.name))
    return sorted(
        path.relative_to(folder).as_posix()
        for path in records
        if not path.name.startswith("._")  # macOS keeps a file's attributes under such a name.
        and (any(path.rglob("*.parquet")) if path.is_dir() else path.suffix == ".parquet")
    )


def _files(folder: Path, root: Path, seen: dict[Path, Path]) -> Iterator[Path]:
    """Walk a folder, and follow its links. `seen` has the first way to each file and folder."""
    try:
        paths = sorted(folder.iterdir(), key=lambda path: path.name)
    except OSError as error:
        raise DataError(
            f"cannot read {folder}: {error.strerror}", "check its permissions"
        ) from None
    seen.setdefault(folder.resolve(), folder)
    for path in (path for path in paths if not _is_record(path.name)):
        if not (path.is_file() or path.is_dir()):
            raise DataError(f"cannot read {path}: it leads to no file", "mend or remove the link")
        if _is_shortcut(path, root):
            continue
        if (first := seen.setdefault(path.resolve(), path)) != path:
            message = f"{path} is another way to {first}, so its rows would be read twice"
            raise DataError(message, "remove the link")
        yield from _files(path, root, seen) if path.is_dir() else [path]


def _is_shortcut(path: Path, root: Path) -> bool:
    """Whether a link such as `latest` leads to a folder that is read anyway. `site=2` is none."""
    if "=" in path.name or not (path.is_symlink() and path.is_dir()):
        return False
    target = path.resolve()
    return target.is_relative_to(root) and not any(map(_is_record, target.relative_to(root).parts))


def _is_record(name: str) -> bool:
    return name.startswith(("_", ".")) and "=" not in name


def check_parts(folder: Path, name: str) -> None:
    hint = "name one data file, or a folder that holds one Parquet data set and nothing else"
    if any((folder / log).is_dir() for log in ("_delta_log", ".hoodie")):
        message = f"cannot read {name}: it is a versioned table, whose folder keeps deleted rows"
        raise DataError(message, "export the table to Parquet or CSV")
    if not (parts := parts_of(folder)):
        raise DataError(f"cannot read {name}: the folder holds no data", hint)
    for part in parts:
        with part.open("rb") as file:
            if file.read(4) != b"PAR1":
                other = quoted(part.relative_to(folder).as_posix())
                raise DataError(
                    f"cannot read {name}: it is a folder, and {other} in it is not Parquet", hint
                )


def partition(folder: Path, part: Path) -> dict[str, str]:
    """The columns that folders such as `arm=Placebo` stand for. As text, `007` stays a code."""
    pairs = (name.split("=", 1) for name in part.relative_to(folder).parts[:-1] if "=" in name)
    return {unquote(key): "" if value == _NO_VALUE else unquote(value) for key, value in pairs}


def data_digest(path: Path) -> str:
    """The SHA-256 of a file, or of the names and contents of a folder's parts."""
    if not path.is_dir():
        return file_digest(path)
    lines = (f"{file_digest(p)}  {p.relative_to(path).as_posix()}\n" for p in parts_of(path))
    return digest("".join(lines).encode(errors="surrogateescape"))
