"""A folder of Parquet files, as Spark, Arrow and DuckDB write one data set."""

from pathlib import Path
from urllib.parse import unquote

from nami_cli.errors import DataError
from nami_cli.results.wording import quoted
from nami_cli.runtime.digests import digest, file_digest

_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


def parts_of(folder: Path) -> list[Path]:
    """Its files in order. Those that start with `_` or `.` are their writer's own records."""
    found = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    shown = [path for path in found if not any(map(_is_record, path.parts))]
    return [folder / path for path in sorted(shown, key=lambda path: path.parts)]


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
    """Of a file, or of the names and contents of a folder's parts."""
    if not path.is_dir():
        return file_digest(path)
    lines = (f"{file_digest(p)}  {p.relative_to(path).as_posix()}\n" for p in parts_of(path))
    return digest("".join(lines).encode(errors="surrogateescape"))
