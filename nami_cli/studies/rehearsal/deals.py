"""The planned analysis of each deal. A worker needs no file for it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from nami_cli.analysis.loading import load_trial, trial_requests
from nami_cli.analysis.looks import ArmCourse, follow
from nami_cli.analysis.method_run import run_method
from nami_cli.analysis.methods import run_methods
from nami_cli.arrays import Integers
from nami_cli.data.cells.table import RawTable
from nami_cli.data.dummy.arms import DummyArms
from nami_cli.data.dummy.rows import GIVEN
from nami_cli.data.readers.sharing import FileKey, serving
from nami_cli.data.source import LookData, Source
from nami_cli.errors import NamiError
from nami_cli.results.analysis import FailedAnalysis
from nami_cli.results.decisions import Decision
from nami_cli.results.plan import GraphOfTests
from nami_cli.spec import Spec
from nami_cli.spec.contrasts import contrasts_of
from nami_cli.studies.plan.hypotheses import Tests, decide
from nami_cli.studies.plan.looks import chances_of, follow_graph
from nami_cli.studies.simulation.checkpoint import Replicate
from nami_cli.trial import Trial

REFERENCE = "unadjusted"  # It runs even if it is not listed, since the gains are measured by it.


class RowKey(NamedTuple):
    method: str
    arm: str | None
    contrast: str | None


class Deal(NamedTuple):
    """Each endpoint's rows, or why it has none; and the places of the hypotheses rejected."""

    endpoints: dict[str | None, dict[RowKey, Replicate] | str]
    rejected: set[int]


class RehearsedSpec:
    """A spec with its trial. Where a deal changes only the arms, its rows are not read again."""

    def __init__(self, spec: Spec, folder: Path, dummy: DummyArms) -> None:
        self.spec, self._folder, self._dummy = spec.with_variants({}), folder, dummy
        try:
            trial, source = self.read = self._load(dummy.tables(0, by_place=True))
        except NamiError:
            self._load(dummy.tables(0))  # It raises the same, with the files' own row numbers.
            raise
        self._looks = source.looks or (LookData(trial, source, None),)
        request = trial_requests(spec)[0]
        self._arms = [dummy.arms_of_sequences(request, look.trial) for look in self._looks]

    def _load(self, tables: Mapping[FileKey, RawTable]) -> tuple[Trial, Source]:
        with serving(tables):
            return load_trial(self.spec, self._folder, tables.get(GIVEN))

    def looks(self, number: int, deal: Integers) -> Sequence[LookData]:
        """Return a deal's data at each look. Without looks there is one."""
        found = [
            look._replace(trial=self._dummy.dealt_to(look.trial, arms, deal))
            for look, arms in zip(self._looks, self._arms, strict=True)
            if arms is not None
        ]
        if len(found) == len(self._looks) and all(each.trial.arm_sizes.all() for each in found):
            return found
        trial, source = self._load(self._dummy.tables(number))
        return source.looks or (LookData(trial, source, None),)


@dataclass(frozen=True, slots=True)
class Script:
    """What is done with each deal. The one endpoint of a spec has the name None."""

    dummy: DummyArms
    endpoints: Mapping[str | None, RehearsedSpec]
    hypotheses: Sequence[Decision]
    graph: GraphOfTests | None

    def __call__(self, numbers: range) -> list[Deal]:
        return [self._play(number) for number in numbers]

    def _play(self, number: int) -> Deal:
        found, deal = Deal({}, set()), self.dummy.deal(number)
        tested, courses = dict(enumerate(self.hypotheses)), dict[str, dict[str, ArmCourse]]()
        for name, own in self.endpoints.items():
            claims = {at: each for at, each in tested.items() if each.endpoint == name}
            try:
                found.endpoints[name], course = _analyse(own.spec, own.looks(number, deal), claims)
            except Exception as error:  # As in a plan, it must not stop the others.
                found.endpoints[name] = FailedAnalysis.because(error).error
                continue
            tested |= claims
            courses |= {str(name): course} if claims and course else {}
        if self.graph and courses:
            specs = {str(name): own.spec for name, own in self.endpoints.items()}
            chances = chances_of([*tested.values()], specs, courses)
            found.rejected.update(follow_graph(chances, self.graph, self.graph.alpha)[0])
        elif self.graph:
            decisions = decide([*tested.values()], self.graph)
            found.rejected.update(at for at, each in enumerate(decisions) if each.rejected)
        return found


def _analyse(
    spec: Spec, looks: Sequence[LookData], claims: dict[int, Decision]
) -> tuple[dict[RowKey, Replicate], dict[str, ArmCourse]]:
    """Return the rows and any arms' courses over the looks, and give the `claims` p-values."""
    trial = looks[-1].trial
    contrasts = contrasts_of(spec, trial.arms, trial.known_arms)
    trial, runs, _ = run_methods(spec, trial, contrasts, jobs=1, randomisation=False)
    if REFERENCE not in runs:
        with suppress(NamiError):
            plain = run_method(REFERENCE, spec, trial, ["robust"], contrasts, randomisation=False)
            runs[REFERENCE] = next(plain)
    rows = {
        RowKey(method, None if row.contrast else row.arm, row.contrast): Replicate.of(row)
        for method, run in runs.items()
        for row, *_ in run.tested
    }
    if spec.looks:
        courses = follow(spec, looks)
        return rows | dict(_by_the_rule(spec, courses, rows)), courses
    primary = runs[spec.primary_method]
    for at, claim in claims.items():
        if any(claim.is_about(each.row) for each in primary.tested):
            claims[at] = Tests((claim,))(primary)[0]
    return rows, {}


def _by_the_rule(
    spec: Spec, courses: Mapping[str, ArmCourse], rows: Mapping[RowKey, Replicate]
) -> Iterator[tuple[RowKey, Replicate]]:
    """Give the primary rows the values that every repeated interval holds, until any stop."""
    assert spec.looks is not None
    for arm, course in courses.items():
        key, alpha = RowKey(spec.primary_method, arm, None), spec.looks.alpha / len(courses)
        looks = list(course.as_stages.until_efficacy([alpha] * len(course.stages)))
        lows = [look.conf_low for look in looks if look.conf_low is not None]
        highs = [look.conf_high for look in looks if look.conf_high is not None]
        is_shown = any(look.decision == "efficacy" for look in looks)
        yield (
            key,
            rows.get(key, Replicate(0, 0, 0))._replace(
                conf_low=max(lows, default=None),
                conf_high=min(highs, default=None),
                equivalent=is_shown if spec.equivalence else None,
                error=None if looks else f"no look was analysed, since {course.skipped[-1].reason}",
            ),
        )
