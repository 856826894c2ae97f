"""A commented spec from a file's columns. What must not be guessed is left empty."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nami_cli.data.cells.levels import read_levels
from nami_cli.data.cells.table import Wanted, sample_rows
from nami_cli.data.cells.usual_names import ACTUAL_ARMS, AVERAGES, PLANNED_ARMS, SUBJECTS
from nami_cli.data.drafting.covariates import draft_covariates
from nami_cli.data.drafting.lines import choose, comment, line, listed, mapping, scalar
from nami_cli.data.drafting.outcome import draft_analysis, draft_outcome, events_recur, is_timed
from nami_cli.data.drafting.planned_visits import PlannedVisits, planned_visits
from nami_cli.data.drafting.profile import ColumnProfile, FreeColumns, profile_columns, repeats
from nami_cli.data.findings import ByArm, Findings
from nami_cli.data.patients.adam import describe_derived
from nami_cli.data.patients.ids import FEWEST_SUBJECTS
from nami_cli.data.patients.join import key_texts
from nami_cli.data.patients.roster import Roster
from nami_cli.data.readers import read_file
from nami_cli.data.variables.nesting import by_evidence, nesting
from nami_cli.errors import NamiError
from nami_cli.results.wording import quoted
from nami_cli.spec import limits
from nami_cli.spec.editions import EDITIONS
from nami_cli.spec.files import DataFile
from nami_cli.spelling import fold

# Folded names, the likeliest first.
_PLANNED, _ACTUAL = ([*map(fold, names)] for names in (PLANNED_ARMS, ACTUAL_ARMS))
_TREATMENTS = (
    *_PLANNED,
    *("treatment", "trt", "treat", "treated", "intervention", "arms", "group", "rx"),
    *_ACTUAL,
)
_VISITS = ("visit", "visitnum", "period", "timepoint", "week", "month", "day", "time")
POPULATIONS = {
    "ittfl": "the intention-to-treat population",
    "fasfl": "the full analysis set",
    "efffl": "the efficacy population",
}
_OTHER_POPULATIONS = ("mittfl", "randfl", "saffl", "pprotfl", "complfl")
_MOST_TRIED = 10
EDITION = line(f"edition: {max(EDITIONS)}", "fixes the defaults, for every later version of nami")
_EVERYBODY = "everybody, even if `where` leaves them no row"


class Draft(NamedTuple):
    text: str
    warnings: list[str]


def draft_spec(options: DataFile) -> Draft:
    table = read_file(Path(options.path), options, Wanted())
    profiles, warnings = profile_columns(table), repeats(table)
    is_adam = FreeColumns(profiles).find(["usubjid"]) is not None
    given = options.model_dump(exclude_none=True, exclude_defaults=True)
    data = scalar(options.path) if len(given) == 1 else mapping(given)
    lines = [
        "# Fill in each empty key, then run `nami check` on this file.",
        line("", f"The data were read as {table.format}.").lstrip(),
        EDITION,
        line(f"data: {data}", "relative to this file"),
    ]
    if is_adam and (adsl := _subject_file(Path(options.path))):
        subjects = _profiles_of(adsl, is_needed=not FreeColumns(profiles).find(_TREATMENTS))
        if why := _why_join(FreeColumns(profiles), FreeColumns(subjects)):
            lines.append(line(_join(adsl), why))
            profiles += subjects
        else:
            lines.append(line(f"# {_join(adsl)}", "for more covariates"))
    columns = FreeColumns(profiles)
    lines += [line("", note.message).lstrip() for note in table.notes]
    lines += [part for warning in warnings for part in comment(warning)]
    visits = _planned_visits(columns)
    has_row_per_event = events_recur(columns)
    lines += _selection(columns, visits, has_row_per_event=has_row_per_event)
    has_baseline = columns.find(["base", "chg"]) is not None
    doubt = _nested_column(
        profiles, columns.find(_TREATMENTS), has_id=any(e.startswith("id:") for e in lines)
    )
    treatment = [*_treatment(columns), *_cluster(doubt)]
    treatment.append(line("  # period:", "in a crossover or a stepped wedge"))
    kind, outcome = draft_outcome(columns, has_row_per_event=has_row_per_event)
    outcome += _visits(visits, has_baseline=has_baseline)
    lines += ["", *treatment, "", *outcome, "", *draft_analysis(kind, has_visits=bool(visits)), ""]
    lines += draft_covariates(columns, FreeColumns(profiles))
    return Draft("\n".join(lines) + "\n", [*warnings, *(doubt[1:] if doubt else ())])


def _subject_file(path: Path) -> Path | None:
    """ADSL, if it lies beside the file in the same format."""
    name = "adsl" + "".join(path.suffixes).lower()
    found = (other for other in sorted(path.parent.glob("*")) if other.name.lower() == name)
    return next(found, None) if path.name.lower() != name else None


def _profiles_of(adsl: Path, *, is_needed: bool) -> list[ColumnProfile]:
    try:
        return profile_columns(read_file(adsl, DataFile(path=str(adsl)), Wanted()))
    except NamiError:
        if is_needed:
            raise
        return []


def _why_join(own: FreeColumns, adsl: FreeColumns) -> str | None:
    if not own.find(_TREATMENTS) or (adsl.find(_PLANNED) and not own.find(_PLANNED)):
        return "for the arm as randomised"
    ours, theirs = (columns.find(["usubjid"]) for columns in (own, adsl))
    if not (ours and theirs and adsl.find(_PLANNED)):
        return None
    lacking = set(key_texts([theirs.field])).difference(key_texts([ours.field]))
    return "for the patients who have no row in the data" if lacking else None


def _join(adsl: Path) -> str:
    return f"join: {mapping({'path': adsl.as_posix(), 'by': 'USUBJID'})}"


def _planned_visits(columns: FreeColumns) -> PlannedVisits | None:
    subject, visit = columns.find(SUBJECTS), columns.find(["avisit", "avisitn"])
    if not (subject and visit) or subject.unique or is_timed(columns):
        return None
    own = {name: each for name, each in columns.left.items() if each.field.file == visit.field.file}
    return planned_visits(visit, subject, own) if subject.field.file == visit.field.file else None


def _visits(visits: PlannedVisits | None, *, has_baseline: bool) -> Iterator[str]:
    if not visits:
        return
    yield line("  visits:", "for one visit alone, remove this and select it with `where`")
    yield f"    column: {scalar(visits.column)}"
    if visits.baseline and not has_baseline:
        yield line(f"    baseline: {scalar(visits.baseline)}", "its value becomes a covariate")
    yield line(f"    order: [{listed(visits.order)}]", "earliest first")
    for reason, names in visits.others.items():
        yield "    " + line("", f"Left out {reason}: {listed(names)}.").lstrip()
    yield line(f"    primary: {scalar(visits.order[-1])}", "the last; check it in the protocol")


def _selection(
    columns: FreeColumns, visits: PlannedVisits | None, *, has_row_per_event: bool
) -> Iterator[str]:
    subject = columns.find(SUBJECTS)
    if subject and fold(subject.name) != "usubjid" and subject.distinct < FEWEST_SUBJECTS:
        subject = None
    recurs = subject is not None and not subject.unique
    visit = columns.claim(
        "avisit", "avisitn", *(_VISITS if recurs and not is_timed(columns) else ())
    )
    conditions = [
        line(f"  {scalar(column.name)}:", choose(column.values))
        for column in (columns.claim("paramcd"), None if visits else visit, columns.claim("atpt"))
        if column and column.kind != "constant"
    ]
    for twin in ("param", "paramn", "avisitn", "atptn", "ablfl"):  # They only repeat those above.
        columns.claim(twin)
    records = sorted(name for name in columns.left if re.fullmatch(r"anl\d\dfl", name))
    population = list(_flags(columns, [*POPULATIONS, *_OTHER_POPULATIONS]))
    conditions += [*_flags(columns, records), *_derivation(columns, leave_out=bool(visits))]
    if not subject:  # Then a row cannot be told from a patient.
        population, conditions = [], [*population, *conditions]
    if any(not each.lstrip().startswith("#") for each in population):
        yield from [line("population:", "patients, who all stay in the analysis"), *population]
    elif population or (subject and conditions):
        about = "everybody; or remove `{}` and choose a flag" if population else _EVERYBODY
        yield from [line("population: {}", about), *population]
    if conditions:
        yield from [line("where:", "rows"), *conditions]
    if subject:
        columns.claim(fold(subject.name))
        about = "it repeats, so select one outcome each by `where`, or give `outcome.visits`"
        yield line(
            f"id: {scalar(subject.name)}",
            about if recurs and not (visits or has_row_per_event) else None,
        )


def _flags(columns: FreeColumns, names: Sequence[str]) -> Iterator[str]:
    """Draft a condition on the first flag if it is a usual one, and the others as comments."""
    usual = POPULATIONS | {"anl01fl": "the analysed records"}
    flags = [flag for flag in map(columns.claim, names) if flag and "Y" in flag.values]
    for flag in flags:
        why = usual.get(fold(flag.name))
        marker = "" if why and flag is flags[0] else "# "
        yield line(f"  {marker}{scalar(flag.name)}: Y", why or flag.label)


def _derivation(columns: FreeColumns, *, leave_out: bool) -> Iterator[str]:
    if not (column := columns.find(["dtype"])):
        return
    by_arm, treatment = ByArm((), None), columns.find(_TREATMENTS)
    # A treatment in the joined file has other rows.
    if treatment and treatment.values and treatment.field.file == column.field.file:
        levels = read_levels(treatment.field, (), Findings())
        by_arm = ByArm(levels.names, levels.codes)
    if sentence := describe_derived(column.field, by_arm):
        columns.claim("dtype")
        yield "  " + line("", sentence).lstrip()
        start = f"  {'' if leave_out else '# '}{scalar(column.name)}:"
        if averages := [kind for kind in column.values if fold(kind) in AVERAGES]:
            about = "keeps what was observed, and its averages"
            yield line(f'{start} ["", {listed(averages)}]', about)
        else:
            yield line(f'{start} ""', "leaves them out")


def _treatment(columns: FreeColumns) -> Iterator[str]:
    yield "treatment:"
    if column := columns.claim(*_TREATMENTS):
        is_actual = fold(column.name) in _ACTUAL
        about = (
            "the treatment received, and NOT the arm as randomised" if is_actual else column.label
        )
        yield line(f"  column: {scalar(column.name)}", about)
        yield line("  control:", choose(column.values))
    else:
        few = [c.name for c in columns.left.values() if 2 <= len(c.values) <= limits.ARMS]
        yield line("  column:", choose(few))
        yield line("  control:", "one of that column's values, which are listed below")
    yield line("  # strata: []", "the columns that stratified the randomisation")
    yield line("  # design: permuted_blocks", "if blocks were used within them")


def _nested_column(
    profiles: Sequence[ColumnProfile], treatment: ColumnProfile | None, *, has_id: bool
) -> tuple[str, str] | None:
    """A column within whose values the arm is constant, and a warning of it.

    Where no name tells the treatment, each of the first columns with two values is tried.
    """
    two_valued = [each for each in profiles if each.kind == "binary"][:_MOST_TRIED]
    subject = FreeColumns(profiles).find(SUBJECTS) if has_id else None
    for arms in [treatment] if treatment else two_valued:
        own = [each for each in profiles if each.field.file == arms.field.file and each is not arms]
        arm = read_levels(arms.field, (), Findings()).codes
        rows = np.flatnonzero(arm >= 0)
        if subject and subject.field.file == arms.field.file:
            rows = rows[Roster.by([subject.field.take(rows)]).first()]
        rows = rows[sample_rows(len(rows), len(own))]
        found = {
            each.name: nested
            for each in own
            if (nested := nesting(each.field.cells.take(rows), arm[rows], None))
        }
        if found:
            name = by_evidence(found)[0]
            start = (
                "It seems that"
                if treatment
                else f"If {quoted(arms.name)} is the arm, it seems that"
            )
            return name, (
                f"{start} the rows are not independent: the arm is constant within the repeated "
                f"values of {quoted(name)}, far beyond chance. If those are clusters, name the "
                "column under `treatment.cluster`; if they are patients, under `id`."
            )
    return None


def _cluster(doubt: tuple[str, str] | None) -> Iterator[str]:
    if doubt is None:
        yield line("  # cluster:", "if schools, wards or the like were randomised")
        return
    yield from (f"  {part}" for part in comment(doubt[1]))
    yield f"  # cluster: {scalar(doubt[0])}"
