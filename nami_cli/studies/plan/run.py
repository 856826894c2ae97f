"""Running a plan: read every endpoint, analyse them all, and then decide."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from nami_cli import __version__
from nami_cli.analysis.loading import reading_once
from nami_cli.analysis.looks import ArmCourse, follow
from nami_cli.data.readers.sharing import in_place_of_files
from nami_cli.data.source import Source
from nami_cli.errors import NOT_ESTIMABLE
from nami_cli.results.analysis import FailedAnalysis, Result
from nami_cli.results.common import Provenance
from nami_cli.results.decisions import Decision, InPlan
from nami_cli.results.flow import Flow
from nami_cli.results.plan import PlanResult
from nami_cli.results.tables import TableResult
from nami_cli.runtime.progress import stage
from nami_cli.runtime.threads import one_blas_thread
from nami_cli.spec import Spec
from nami_cli.spec.extras import require_extras
from nami_cli.spec.plan import AnalysisPlan
from nami_cli.studies.batch.items import Item, folder_names
from nami_cli.studies.batch.work import Analysed, Job, Render, analyse_all, render_all
from nami_cli.studies.plan.cutoffs import mixed_cutoffs
from nami_cli.studies.plan.hypotheses import Tests, decide, graph_of, undecided
from nami_cli.studies.plan.looks import decide_over_looks, mixed_looks
from nami_cli.studies.plan.tables import make_flow, make_tables, table_requests
from nami_cli.studies.saved import located, way_to, with_paths
from nami_cli.trial import Trial


class PlanData(NamedTuple):
    """The endpoints' jobs, the data of those that can be `read`, and why the others cannot."""

    jobs: dict[str, Job]
    read: dict[str, tuple[Trial, Source]]
    unread: dict[str, FailedAnalysis]
    tables: Mapping[str, TableResult] = {}
    flow: Flow | None = None


@dataclass(frozen=True, slots=True)
class PlanRun:
    """`jobs` and `answers` go by the endpoints' names."""

    plan: AnalysisPlan
    result: PlanResult
    jobs: dict[str, Job]
    answers: dict[str, Analysed | FailedAnalysis]

    @property
    def has_inestimable(self) -> bool:
        """Whether a model had no estimate, as opposed to data that could not be used."""
        return any(
            answer.result.exit_code == NOT_ESTIMABLE
            or any(decision.error for decision in answer.tested)
            if isinstance(answer, Analysed)
            else answer.exit_code == NOT_ESTIMABLE
            for answer in self.answers.values()
        )

    @property
    def render_errors(self) -> list[str]:
        return [
            f"{name} has no report of its own: {answer.render_error}"
            for name, answer in self.answers.items()
            if isinstance(answer, Analysed) and answer.render_error
        ]

    def saved_in(
        self, folder: Path, plan_path: Path
    ) -> tuple[PlanResult, dict[str, dict[str, bytes]]]:
        """Return the result with its inputs' paths from `folder`, and each endpoint's files."""
        endpoints, files = dict(self.result.endpoints), {}
        for name, answer in self.answers.items():
            if isinstance(answer, Analysed):
                job = self.jobs[name]
                endpoints[name] = with_paths(answer.result, folder, job.spec, plan_path)
                job = replace(job, item=replace(job.item, spec=plan_path))
                files[name] = answer.saved_in(folder / job.item.name, job).files
        provenance = replace(self.result.provenance, spec_path=way_to(plan_path, folder))
        tables = {
            name: replace(
                own, provenance=located(own.provenance, folder, self.plan.tables[name], plan_path)
            )
            for name, own in self.result.tables.items()
        }
        if (flow := self.result.flow) and flow.provenance and self.plan.flow:
            found = located(flow.provenance, folder, self.plan.flow, plan_path)
            flow = replace(flow, provenance=found)
        return replace(
            self.result, endpoints=endpoints, tables=tables, flow=flow, provenance=provenance
        ), files


def endpoint_folders(plan: AnalysisPlan) -> dict[str, str]:
    return dict(zip(plan.endpoints, folder_names(list(plan.endpoints)), strict=True))


def read_plan(plan: AnalysisPlan, path: Path, frames: Mapping[str, Any] | None = None) -> PlanData:
    """The plan's paths start from the folder of `path`, and `frames` replace the files so named.

    A table that cannot be made is an error, which is raised before any model is fitted.
    """
    require_extras({name for spec in plan.specs for name in spec.all_methods})
    folder = path.parent
    with (
        stage("Reading the data"),
        in_place_of_files(frames or {}, folder),
        reading_once(plan.specs, folder, table_requests(plan)),
    ):
        flow, tables = make_flow(plan, folder), make_tables(plan, folder)
        return read_endpoints(plan, path)._replace(tables=tables, flow=flow)


def read_endpoints(plan: AnalysisPlan, path: Path) -> PlanData:
    jobs = {
        name: Job(Item(folder, path, None), plan.endpoints[name].spec)
        for name, folder in endpoint_folders(plan).items()
    }
    read, unread = {}, {}
    for name, job in jobs.items():
        try:
            read[name] = job.read()
        except Exception as error:
            unread[name] = FailedAnalysis.because(error)
    return PlanData(jobs, read, unread)


def run_plan(
    plan: AnalysisPlan,
    path: Path,
    render: Render | None = None,
    *,
    jobs: int = 1,
    data: PlanData | None = None,
    diagnostics: bool = True,
) -> PlanRun:
    """Analyse and test a plan, reading `data` if need be. `render` makes an endpoint's files."""
    data = data or read_plan(plan, path)
    by_name, read, unread = data.jobs, data.read, data.unread
    hypotheses = undecided(plan, read)
    graph = graph_of(plan.testing) if plan.testing else None
    specs = {name: job.spec for name, job in by_name.items()}
    pending = {
        name: replace(
            by_name[name],
            data=own,
            tests=Tests(tuple(h for h in hypotheses if h.endpoint == name)),
        )
        for name, own in read.items()
    }
    found: dict[str, Analysed | FailedAnalysis] = dict(unread)

    def analyse(chosen: Mapping[str, Job]) -> None:
        checks = diagnostics and render is not None
        done = analyse_all([*chosen.values()], None, diagnostics=checks, jobs=jobs)
        found.update(zip(chosen, done, strict=True))

    # A tested endpoint's looks depend on the other hypotheses, so it waits for their p-values.
    waiting = {h.endpoint: pending[h.endpoint] for h in hypotheses if h.endpoint in pending}
    waiting = {name: job for name, job in waiting.items() if job.spec.looks}
    analyse({name: job for name, job in pending.items() if name not in waiting})
    courses = _follow_all(waiting, found)
    tested = [_answer_to(h, found[h.endpoint]) if h.endpoint in found else h for h in hypotheses]
    decisions = decide(tested, graph) if graph else ()
    if graph and courses:
        decisions, looks = decide_over_looks(tested, graph, specs, courses)
        analyse({name: replace(waiting[name], tests=None, looks=looks[name]) for name in looks})
    answers = {name: _marked(found[name], specs[name]) for name in plan.endpoints}
    result = PlanResult(
        title=plan.heading.title,
        endpoints={name: _result_of(answer) for name, answer in answers.items()},
        testing=graph,
        hypotheses=decisions,
        tables=data.tables,
        flow=data.flow,
        lock=plan.lock,
        provenance=Provenance(version=__version__, data_sha256=None, spec=plan.portable()),
    )
    cutoffs = mixed_cutoffs(result.analysed, {each.endpoint for each in hypotheses})
    warnings = plan.heading.review((*mixed_looks(hypotheses, specs), *cutoffs))
    # An endpoint's own files state the plan's decision, so they are made only now.
    decided = {
        name: _decided(name, a, result) for name, a in answers.items() if isinstance(a, Analysed)
    }
    if render:
        ready = {name: (by_name[name], a) for name, a in decided.items() if not a.render_error}
        decided.update(zip(ready, render_all([*ready.values()], render, jobs=jobs), strict=True))
    answers.update(decided)
    endpoints = {name: _result_of(answer) for name, answer in answers.items()}
    result = replace(result, endpoints=endpoints, warnings=(*plan.warnings, *warnings))
    return PlanRun(plan, result, by_name, answers)


def _marked(answer: Analysed | FailedAnalysis, spec: Spec) -> Analysed | FailedAnalysis:
    if spec.lock and isinstance(answer, FailedAnalysis):
        return replace(answer, prespecified=spec.lock.is_prespecified())
    return answer


def _decided(name: str, answer: Analysed, plan: PlanResult) -> Analysed:
    if plan.testing is None:
        return answer
    own = {number: each for number, each in enumerate(plan.hypotheses, 1) if each.endpoint == name}
    in_plan = InPlan(
        alpha=plan.testing.alpha,
        numbers=tuple(own),
        hypotheses=tuple(own.values()),
        goes_on=plan.goes_on,
        is_single=len(plan.hypotheses) == 1,
    )
    return replace(answer, result=replace(answer.result, plan=in_plan))


def _follow_all(
    jobs: Mapping[str, Job], found: dict[str, Analysed | FailedAnalysis]
) -> dict[str, dict[str, ArmCourse]]:
    """Estimate each endpoint's effect at every look. An endpoint that fails is added to `found`."""
    courses = {}
    with one_blas_thread():
        for name, job in jobs.items():
            try:
                courses[name] = follow(job.spec, job.read()[1].looks)
            except Exception as error:
                found[name] = FailedAnalysis.because(error)
    return courses


def _answer_to(hypothesis: Decision, answer: Analysed | FailedAnalysis) -> Decision:
    if isinstance(answer, FailedAnalysis):
        return replace(hypothesis, error=answer.error)
    return next(tested for tested in answer.tested if hypothesis.is_about(tested))


def _result_of(answer: Analysed | FailedAnalysis) -> Result | FailedAnalysis:
    return answer.result if isinstance(answer, Analysed) else answer
