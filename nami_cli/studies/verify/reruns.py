"""The two kinds of saved result. Each has its `inputs` and its `keys`, and can be run again."""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from functools import partial
from pathlib import Path
from typing import Any

from nami_cli import __version__
from nami_cli.analysis import analyse_with_runs
from nami_cli.analysis.loading import load
from nami_cli.analysis.looks import Monitored, follow, monitor
from nami_cli.data.source import Source
from nami_cli.errors import DataError, NamiError, SpecError
from nami_cli.results.common import Provenance, further_key
from nami_cli.results.serialise import to_plain
from nami_cli.results.verification import Difference
from nami_cli.results.wording import quoted
from nami_cli.runtime.threads import one_blas_thread
from nami_cli.spec import Spec, load_spec
from nami_cli.spec.cohort import Cohort
from nami_cli.spec.flow import FlowSpec
from nami_cli.spec.load import read_keys
from nami_cli.spec.lock import LockFile, plan_under_lock, spec_under_lock
from nami_cli.spec.plan import AnalysisPlan, is_plan, load_analysis_plan
from nami_cli.spec.tables import TableSpec
from nami_cli.studies.plan.run import endpoint_folders, run_plan
from nami_cli.studies.saved import provenance_of
from nami_cli.studies.verify.inputs import Places, snapshot_key, spelt_out
from nami_cli.studies.verify.values import paired_results, with_each_variant

_MOVED = "keep the plan and its data together, and give the plan's path with --spec"


class SavedFit:
    def __init__(self, plain: dict[str, Any], provenance: Provenance, places: Places) -> None:
        self._plain, self._provenance, self._folder = plain, provenance, places.folder
        spec = load_spec(provenance.spec)
        self._files = places.files_of(spec, provenance)
        self.inputs, self.keys = [("", provenance, self._files)], spelt_out(spec)

    def keys_in(self, path: Path) -> dict[str, Any]:
        """If the file is a plan, the result is that of the endpoint whose folder it is in."""
        if not is_plan(written := read_keys(path)):
            return spelt_out(load_spec(written))
        plan = load_analysis_plan(written)
        keys = {
            folder: spelt_out(plan.endpoints[name].spec)
            for name, folder in endpoint_folders(plan).items()
        }
        if self._provenance.version.startswith(("0.1.", "0.2.")):  # No spec had `better` then.
            keys = {folder: own | {"better": None} for folder, own in keys.items()}
        if self._folder.name not in keys and self.keys not in keys.values():
            raise SpecError(f"the plan has no endpoint {quoted(self._folder.name)}")
        return keys.get(self._folder.name, self.keys)

    def rerun(self, jobs: int, lock: LockFile | None) -> Iterator[Difference]:
        others = {key: path for key, path in self._files.items() if key != "data"}
        spec, trial, source = load(
            _with_files(self._provenance.spec, others), self._files.get("data")
        )
        locked = False  # Only its whole plan can verify an endpoint's departures.
        if lock and not lock.is_of_plan:
            spec, locked = spec_under_lock(spec, lock.path), True
        looks = self._as_in_plan(spec, source)
        now = analyse_with_runs(spec, trial, source, jobs=jobs, looks=looks)[0]
        older = self._provenance.version != __version__
        saved = self._plain | {"plan": None}  # Only its whole plan can verify the decisions.
        plain = _without_spared_keys(now.to_dict(), saved)
        return paired_results(saved, plain, older=older, locked=locked)

    def _as_in_plan(self, spec: Spec, source: Source) -> Monitored | None:
        """Judge an endpoint's looks at the saved levels. Only its whole plan can verify those."""
        try:
            if not (spec.looks and self._plain["monitoring"]["by_plan"]):
                return None
            rows, alpha = self._plain["looks"], float(self._plain["monitoring"]["alpha"])
            arms = source.looks[0].trial.arms[1:]
            alphas = {arm: [float(r["alpha"]) for r in rows if r["arm"] == arm] for arm in arms}
        except (LookupError, TypeError, ValueError):
            return None  # The damaged fields then show as differences.
        with one_blas_thread():
            return monitor(spec, follow(spec, source.looks), (alpha, alphas))


class SavedPlan:
    def __init__(self, plain: dict[str, Any], provenance: Provenance, places: Places) -> None:
        self._plain, self._provenance = plain, provenance
        self._path = places.spec_of(provenance) or Path("plan")
        self._plan = plan = load_analysis_plan(provenance.spec)
        self.keys, self._files = _keys_of(plan), {}
        parts: dict[str, Mapping[str, Cohort]] = {
            "endpoints": {name: endpoint.spec for name, endpoint in plan.endpoints.items()},
            "tables": plan.tables,
        }
        everything = [each for part in parts.values() for each in part.values()]
        for key in ("data", "join"):
            files = (getattr(each, key) for each in [*everything, plan.flow] if each)
            if getattr(places, key) and len({file.path for file in files if file}) > 1:
                raise NamiError(f"--{key} names one file, and the plan reads several", _MOVED)
        self.inputs = []
        for part, cohorts in parts.items():
            if plain.get(part, {}).keys() != cohorts.keys():
                raise SpecError(f"its {part} are not those of the result")
            for name, saved in plain.get(part, {}).items():
                if part == "endpoints" and "provenance" not in saved:
                    continue  # It failed, and is tried as the plan has it.
                named = f"{part[:-1]} {quoted(name)}"
                own = provenance_of(saved, f"the {named}")
                try:
                    self._files[part, name] = places.files_of(cohorts[name], own)
                except DataError as error:
                    raise DataError(f"{named}: {error.message}", _MOVED) from None
                self.inputs.append((f"{part}.{name}.", own, self._files[part, name]))
        self._flow_files = {}
        if plan.flow:
            if not isinstance(plain.get("flow"), dict):
                raise SpecError("the result lacks its flow")
            own = provenance_of(plain["flow"], "the flow")
            try:
                self._flow_files = places.files_of(plan.flow, own)
            except DataError as error:
                raise DataError(f"flow: {error.message}", _MOVED) from None
            self.inputs.append(("flow.", own, self._flow_files))

    def keys_in(self, path: Path) -> dict[str, Any]:
        return _keys_of(load_analysis_plan(read_keys(path)))

    def rerun(self, jobs: int, lock: LockFile | None) -> Iterator[Difference]:
        keys = self._plan.portable()
        for (part, name), files in self._files.items():
            keys[part][name] = _with_files(keys[part][name], files)
        if self._flow_files:
            keys["flow"] = _with_files(keys["flow"], self._flow_files)
        plan = load_analysis_plan(keys)
        plan = plan_under_lock(plan, lock.path) if lock else plan
        now = to_plain(run_plan(plan, self._path, jobs=jobs).result)
        saved, older = dict(self._plain), self._provenance.version != __version__
        # One at a time, since an endpoint may have the name of a field that is not compared.
        parts = {part: (saved.pop(part, {}), now.pop(part)) for part in ("endpoints", "tables")}
        paired = partial(paired_results, older=older, locked=lock is not None)
        yield from paired(saved, now)
        for part, (before, after) in parts.items():
            for name, own in after.items():
                yield from paired(before[name], own, place=f"{part}.{name}")


def _without_spared_keys(now: dict[str, Any], saved: dict[str, Any]) -> dict[str, Any]:
    """An endpoint is not warned of a key that another one uses, which its own spec cannot show."""
    warnings, before = now["warnings"], saved.get("warnings")
    idle = [each for each in warnings if each["code"] == "key_unused"]
    listed = before if isinstance(before, list) else []
    told = sum(isinstance(each, dict) and each.get("code") == "key_unused" for each in listed)
    now = now | {"warnings": [each for each in warnings if each not in idle[told:]]}
    return with_each_variant(_without_spared_keys, now, saved)


def _keys_of(plan: AnalysisPlan) -> dict[str, Any]:
    keys = plan.portable()
    for name, endpoint in plan.endpoints.items():
        keys["endpoints"][name] |= spelt_out(endpoint.spec)
    for name, table in plan.tables.items():
        keys["tables"][name] = TableSpec.model_validate(table.portable()).model_dump(mode="json")
    if plan.flow:
        keys["flow"] = FlowSpec.model_validate(keys["flow"]).model_dump(mode="json")
    return keys


def _with_files(keys: dict[str, Any], files: Mapping[str, Path]) -> dict[str, Any]:
    """Return a copy of a spec's keys in which these files replace its paths."""
    keys = deepcopy(keys)
    snapshots = enumerate(keys.get("looks", {}).get("data", ()))
    sections = keys | {snapshot_key(at): file for at, file in snapshots}
    files = dict(files)
    for name, own in keys.get("sensitivity", {}).items():
        for kind in own.keys() & {"data", "join"}:
            sections[key := further_key(name, kind)] = own[kind]
            if kind in files and own[kind]["path"] == keys.get(kind, {}).get("path"):
                files.setdefault(key, files[kind])
    for key, path in files.items():
        sections[key]["path"] = str(path.absolute())
    return keys
