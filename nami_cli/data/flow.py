"""Counting each arm's patients at each stage of a plan's flow."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from nami_cli import __version__
from nami_cli.arrays import Mask
from nami_cli.data.cells import usual_names as usual
from nami_cli.data.cells.conditions import match_condition
from nami_cli.data.cells.levels import read_levels, warn_of_spellings
from nami_cli.data.findings import Findings
from nami_cli.data.patients.cohort import CohortRows, read_cohort
from nami_cli.data.patients.selection import select
from nami_cli.data.patients.sources import read_sources
from nami_cli.data.request import Request
from nami_cli.errors import DataError, SpecError
from nami_cli.results.common import Provenance
from nami_cli.results.flow import RANDOMISED, Flow, StageCount
from nami_cli.results.wording import combined, counted, quoted
from nami_cli.spec import limits
from nami_cli.spec.base import Key
from nami_cli.spec.conditions import named_values
from nami_cli.spec.flow import FlowSpec
from nami_cli.spelling import fold
from nami_cli.trial import Patients

_ONE_VALUE = "the flow needs one value for each patient; give it the file of patients as `data`"
_NO_REASON = "No reason given"


@dataclass(frozen=True, kw_only=True)
class FlowRequest(Request):
    cohort: FlowSpec

    @classmethod
    def of(cls, flow: FlowSpec) -> Self:
        """Ask for every arm, compared or not, and for the patients of a joined file too."""
        unused = {"arms": None, "strata": (), "allocation": None, "doses": None}
        keys: dict[str, object] = {"treatment": flow.treatment.model_copy(update=unused)}
        keys |= {"population": {}} if flow.join and flow.population is None else {}
        return cls(cohort=flow.model_copy(update=keys), covariates={})

    @property
    def mixes_parameters(self) -> bool:
        return True

    def patient_columns(self) -> dict[Key, str]:
        columns = super().patient_columns()
        for name, stage in self.cohort.stages.items():
            columns |= {("stages", name, "population", each): each for each in stage.population}
            columns |= {("stages", name, "reason"): stage.reason} if stage.reason else {}
        return columns


def read_flow(flow: FlowSpec, folder: Path) -> Flow:
    """The flow's paths start from `folder`. Its warnings are not yet reviewed."""
    request, findings, found = FlowRequest.of(flow), Findings(), None
    with findings.collecting():
        sources = read_sources(request, folder, None, findings)
        # Patients are counted, whatever derived rows they have.
        unnamed = {name: own for name, own in sources.unnamed.items() if name != usual.DERIVATION}
        selection = select(request, replace(sources, unnamed=unnamed), findings)
        rows = selection and read_cohort(request, selection, findings)
        if rows and not findings.errors and (patients := rows.patients(())):
            rows.check_selection()
            found = _count(flow, rows, patients)
    if findings.errors or found is None:
        raise combined(findings.errors)
    # Where the numbers of screening add up, they account for those who have no arm.
    warnings = [w for w in findings.warnings if w.code != "missing_arm" or flow.screened is None]
    provenance = Provenance(
        version=__version__,
        data_sha256=sources.main.sha256,
        join_sha256=sources.joined.sha256 if sources.joined else None,
        spec=flow.portable(),
    )
    return replace(
        found, warnings=tuple(warnings), notes=tuple(findings.notes), provenance=provenance
    )


def _count(flow: FlowSpec, rows: CohortRows, patients: Patients) -> Flow:
    listed = (flow.treatment.find_arm(a, patients.known_arms) for a in flow.treatment.arms or ())
    others = (arm for arm in patients.arms if not usual.NOT_RANDOMISED.fullmatch(fold(arm)))
    arms = list(dict.fromkeys([patients.arms[0], *filter(None, listed), *others]))
    index = [patients.arms.index(arm) for arm in arms]
    randomised = np.isin(patients.arm, index)

    def by_arm(marked: Mask) -> list[int]:
        sums = np.bincount(patients.arm, patients.weights * marked, len(patients.arms))
        return sums[index].round().astype(int).tolist()

    def counts(name: str, now: Mask, left: Mask, reasons: Mapping[str, Mask]) -> list[StageCount]:
        why = {reason: by_arm(left & marked) for reason, marked in reasons.items()}
        order = sorted(why, key=lambda reason: (reason == _NO_REASON, -sum(why[reason])))
        return [
            StageCount(
                stage=name,
                arm=arm,
                patients=reached,
                clusters=_clusters(patients, arm, now),
                left=lost,
                reasons={reason: why[reason][at] for reason in order},
            )
            for at, (arm, reached, lost) in enumerate(
                zip(arms, by_arm(now), by_arm(left), strict=True)
            )
        ]

    before, total = randomised, sum(by_arm(randomised))
    _check_screening(flow, total)
    stages = counts(RANDOMISED, before, before & False, {})
    for name in flow.stages:
        met = _meeting(flow, name, rows) & randomised
        if flow.stages[name].population and (skipped := sum(by_arm(met & ~before))):
            rows.findings.warn(
                "stage_skipped",
                f"The flow's stage {quoted(name)} leaves out {counted(skipped, 'patient')} who "
                "met its conditions, but not those of an earlier stage. A table of that "
                "population will count more.",
                "Put the stages in an order in which each keeps some of the patients before it.",
            )
        left, before = before & ~met, before & met
        stages += counts(name, before, left, _reasons(flow, name, rows, left))
    return Flow(
        title=flow.title or "Flow of patients",
        number=flow.number,
        footnotes=flow.footnotes,
        screened=flow.screened,
        excluded=flow.excluded,
        stages=tuple(stages),
        left_as={n: s.left or "Did not continue" for n, s in flow.stages.items()},
        treatment=flow.treatment.column,
        no_arm=round(patients.weights[~randomised].sum()),
    )


def _clusters(patients: Patients, arm: str, marked: Mask) -> int | None:
    if patients.cluster is None or arm in patients.ungrouped:
        return None
    return len(np.unique(patients.cluster[marked & (patients.arm == patients.arms.index(arm))]))


def _check_screening(flow: FlowSpec, randomised: int) -> None:
    if flow.screened is not None and (excluded := sum(flow.excluded.values())) != (
        flow.screened - randomised
    ):
        raise SpecError(
            f"{flow.place(('screened',))}: {flow.screened:,} screened less {excluded:,} excluded "
            f"is {flow.screened - excluded:,}, but the data have {randomised:,} randomised",
            "correct `screened` or `excluded`; if the data give an arm to people who were not "
            "randomised, leave them out with the flow's own `population`",
        )


def _meeting(flow: FlowSpec, name: str, rows: CohortRows) -> Mask:
    """Mark the patients who meet a stage's conditions. It may be that nobody does."""
    met = np.ones(len(rows.field(flow.treatment.columns[0]).row_numbers), dtype=bool)
    for column, condition in flow.stages[name].population.items():
        field, named = rows.field(column, _ONE_VALUE), named_values(condition)
        match = match_condition(field, condition, rows.findings, words_are_levels=True)
        place = flow.place(("stages", name, "population", column))
        match.check_absent_values(named, place, rows.findings)
        match.check_numbers(met)
        if match.levels:
            warn_of_spellings(field, match.levels.names, named, rows.findings, named_only=True)
        met &= match.met
    return met


def _reasons(flow: FlowSpec, name: str, rows: CohortRows, left: Mask) -> dict[str, Mask]:
    """Mark, for each reason that somebody who `left` gave, the patients who did."""
    if (column := flow.stages[name].reason) is None or not left.any():
        return {}
    field = rows.field(column, _ONE_VALUE).take(left)
    levels = read_levels(field, (), rows.findings)
    if len(levels.names) > limits.REASONS:
        raise DataError(
            f"{field.place}: {len(levels.names):,} reasons are more than the limit of "
            f"{limits.REASONS}",
            "name a column of coded reasons, and not of free text",
        )
    codes = np.full(len(left), -2)
    codes[left] = levels.codes
    found = {reason: codes == at for at, reason in enumerate(levels.names)}
    if (blank := codes == -1).any():
        found[_NO_REASON] = found.get(_NO_REASON, False) | blank
    return found
