"""Run a saved analysis or plan again, and say whether its data, its spec or its numbers differ.

The run always uses the saved spec, so that an edit to the spec's file is reported as that, and
not as numbers that cannot be reproduced.
"""

from pathlib import Path

from nami_cli import __version__
from nami_cli.errors import NamiError, SpecError
from nami_cli.results.verification import Comparison, Verification
from nami_cli.studies.saved import read_results
from nami_cli.studies.verify.inputs import (
    Places,
    check_folder,
    compare_data,
    compare_keys,
    compare_lock,
)
from nami_cli.studies.verify.reruns import SavedFit, SavedPlan
from nami_cli.studies.verify.values import TOLERANCE, compare_numbers


def verify(
    results: Path,
    *,
    tolerance: float | None = None,
    data: Path | None = None,
    join: Path | None = None,
    spec: Path | None = None,
    jobs: int = 1,
) -> Verification:
    """`data`, `join` and `spec` replace the files that the provenance points to."""
    plain, provenance = read_results(results)
    if spec is not None and not spec.is_file():
        raise SpecError(f"there is no spec at {spec}", "check the path after --spec")
    places = Places(folder=results.resolve().parent, data=data, join=join, spec=spec)
    try:
        saved = (SavedPlan if "endpoints" in plain else SavedFit)(plain, provenance, places)
    except SpecError as error:
        message = f"{results}: the saved spec cannot be used: {error.message}"
        raise SpecError(message, "restore the file, or run the analysis again") from None
    if join is not None and not any("join" in files for *_, files in saved.inputs):
        raise NamiError("the saved analysis joins no second file", "leave out --join")

    inputs = compare_data(saved.inputs)
    keys = compare_keys(saved.keys, places.spec_of(provenance), saved.keys_in)
    lock, lock_file = compare_lock(plain.get("lock"), places.spec_of(provenance))
    try:
        numbers = compare_numbers(saved.rerun(jobs, lock_file), tolerance)
    except NamiError as error:
        numbers = Comparison(
            "not_checked" if inputs.status == "differs" else "differs",
            f"the analysis no longer runs: {error.message}",
        )
    folder = check_folder(results)
    return Verification(
        verified=all(each.status != "differs" for each in (inputs, keys, numbers, folder, lock)),
        tolerance=TOLERANCE if tolerance is None else tolerance,
        saved_version=provenance.version,
        version=__version__,
        data=inputs,
        spec=keys,
        numbers=numbers,
        folder=folder,
        lock=lock,
    )
