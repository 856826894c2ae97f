"""A saved results.json: recording where its inputs lie, and reading it back."""

import json
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from nami_cli.errors import NamiError
from nami_cli.results.analysis import Result
from nami_cli.results.common import SCHEMA, Provenance, further_key
from nami_cli.spec import Spec
from nami_cli.spec.cohort import Cohort

_WANTED = "name the results.json that `nami fit --out` or `nami plan --out` wrote"


def with_paths(
    result: Result, folder: Path, spec: Spec, spec_path: Path, data: Path | str | None = None
) -> Result:
    """`result` with the way from `folder`, where it will be saved, to each file that it read.

    `data` is the file that replaced the spec's, if any.
    """
    snapshots = [spec_path.parent / file.path for file in spec.snapshots]
    if snapshots and result.monitoring:
        data = snapshots[result.monitoring.shown - 1]
    provenance = replace(
        located(result.provenance, folder, spec, spec_path, data),
        snapshot_paths=tuple(
            way_to(path, folder) if digest else None
            for path, digest in zip(snapshots, result.provenance.snapshot_sha256, strict=False)
        ),
        further_paths={
            further_key(*key): way_to(spec_path.parent / file.path, folder)
            for key, file in spec.further_files().items()
        },
    )
    return replace(result, provenance=provenance)


def located(
    provenance: Provenance,
    folder: Path,
    cohort: Cohort,
    spec_path: Path,
    data: Path | str | None = None,
) -> Provenance:
    """Add the ways to a cohort's files. A table from memory has no hash, and gets no path."""
    if data is None and cohort.data is not None and cohort.data.path != "-":
        data = spec_path.parent / cohort.data.path
    join = cohort.join and spec_path.parent / cohort.join.path
    return replace(
        provenance,
        spec_path=way_to(spec_path, folder),
        data_path=way_to(Path(data), folder) if data and provenance.data_sha256 else None,
        join_path=way_to(join, folder) if join and provenance.join_sha256 else None,
    )


def way_to(file: Path, folder: Path) -> str | None:
    """None for what cannot be found again: a pipe, or a file on another Windows drive."""
    if not (file.is_file() or file.is_dir()):
        return None
    start = folder.resolve()
    try:
        # The path as written keeps a link inside the project, which moves when the project does.
        written = Path(os.path.relpath(file, folder))
        if (start / written).resolve() == file.resolve():
            return written.as_posix()
        return Path(os.path.relpath(file.resolve(), start)).as_posix()
    except ValueError:
        return None


def read_results(path: Path) -> tuple[dict[str, Any], Provenance]:
    """The plain JSON of a result of `nami fit` or `nami plan`, and its provenance."""
    try:
        saved = json.loads(path.read_bytes())
    except OSError as error:
        raise NamiError(f"cannot read {path}: {error.strerror}", _WANTED) from None
    except (ValueError, RecursionError) as error:
        raise NamiError(f"{path} is not JSON: {error}", _WANTED) from None
    if not _is_result(saved):
        raise NamiError(f"{path} is not a result of `nami fit` or `nami plan`", _WANTED)
    if "stamp" in saved:
        message = f"{path} has dummy arms, and running it again would use the real ones"
        raise NamiError(message, "to check it, run `nami rehearse` again and compare the files")
    if saved["schema"] != SCHEMA:
        raise NamiError(
            f"{path} has schema {saved['schema']!r}, and this nami reads schema {SCHEMA}",
            "use the version of nami that its provenance names",
        )
    return saved, provenance_of(saved, str(path))


def _is_result(saved: Any) -> bool:
    if not isinstance(saved, dict) or not {"schema", "provenance"} <= saved.keys():
        return False
    if "endpoints" not in saved:
        return "results" in saved
    return all(
        isinstance(part, dict) and all(isinstance(each, dict) for each in part.values())
        for part in (saved["endpoints"], saved.get("tables", {}))
    )


def provenance_of(saved: dict[str, Any], name: str) -> Provenance:
    try:
        return TypeAdapter(Provenance).validate_python(saved.get("provenance"))
    except ValidationError as error:
        fault = error.errors()[0]
        place = ".".join(map(str, ("provenance", *fault["loc"])))
        raise NamiError(f"{name}, {place}: {fault['msg'].lower()}", _WANTED) from None
