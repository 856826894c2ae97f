"""The columns that tell patients apart, and whether they do."""

from dataclasses import replace

import numpy as np

from nami_cli.arrays import Mask
from nami_cli.data.cells.fields import Field
from nami_cli.data.cells.usual_names import SUBJECTS, UNIQUE_SUBJECT
from nami_cli.data.findings import ByArm, Findings
from nami_cli.data.patients.join import key_texts, refuse_repeated_keys
from nami_cli.data.patients.roster import Roster
from nami_cli.data.patients.sources import Sources
from nami_cli.data.request import Request
from nami_cli.errors import DataError
from nami_cli.results.wording import counted, listing, quoted
from nami_cli.spec.cohort import Cohort
from nami_cli.spelling import MISSING_WORDS, alike_groups, fold

ONE_OUTCOME_EACH = (
    "each patient needs one outcome; select one parameter and visit with `where`, or give "
    "`outcome.visits`, or for a crossover `treatment.period`"
)
# With fewer values, a column such as `patient` holds kinds of people and not persons.
FEWEST_SUBJECTS = 4


def combines_rows(cohort: Cohort) -> bool:
    """Whether a patient's rows are combined. Under `population`, a join's key serves as the id."""
    return bool(cohort.id or (cohort.join and cohort.population is not None))


def read_roster(cohort: Cohort, sources: Sources) -> Roster | None:
    """With periods, each of a patient's periods counts as a patient of its own."""
    partners = sources.partners
    names = list(filter(None, [*cohort.id_columns, cohort.treatment.period]))
    if cohort.id and set(names) <= sources.fields.keys():
        roster = Roster.by([sources.fields[name] for name in names])
    elif partners:
        rows = np.arange(len(sources.row_numbers))
        roster = Roster.by(
            [by.take_or_blank(np.where(sources.in_file, rows, -1)) for by in partners.by]
        )
    else:
        return None
    if partners is None or sources.in_file.all():
        return roster
    ids, added = roster.ids.copy(), roster.patient[~sources.in_file]
    keys = np.array(partners.other_keys, dtype=object)[partners.spare]
    ids[added] = np.where(ids[added] == "", keys, ids[added])
    return replace(roster, ids=ids)


def usual_subject(request: Request, sources: Sources) -> Field | None:
    """The column that, by its name, identifies the patients."""
    candidates = {fold(name): field for name, field in sources.unnamed.items()}
    cohort, outcome = request.cohort, request.outcome
    names = [*cohort.treatment.columns, cohort.weights, *(cohort.treatment.cluster or ())]
    for name in filter(None, [*names, outcome.name if outcome else None]):
        candidates.pop(fold(name), None)
    return next((candidates[name] for name in SUBJECTS if name in candidates), None)


def check_ids(
    request: Request,
    sources: Sources,
    roster: Roster | None,
    kept: Mask,
    by_arm: ByArm,
    findings: Findings,
) -> None:
    """Check that the analysed rows have ids, and that no patient is repeated by mistake."""
    if roster is None:
        if subject := usual_subject(request, sources):
            _warn_of_repeats(subject.take(kept), by_arm, findings)
        return
    partners, rows = sources.partners, np.flatnonzero(kept & sources.in_file)
    if combines_rows(request.cohort):
        if (nameless := kept & (roster.ids == "")[roster.patient]).any() and request.cohort.id:
            raise _no_id(request.cohort, sources, nameless)
        rows = rows[roster.take(rows).first()]
    has_several = request.visit_column or request.has_periods
    if partners and not has_several:
        by = [field.take(rows) for field in partners.by]
        refuse_repeated_keys(by, key_texts(by), f"{ONE_OUTCOME_EACH}; `id` combines their rows")


def _no_id(cohort: Cohort, sources: Sources, nameless: Mask) -> DataError:
    fields = [sources.fields[name] for name in cohort.id_columns]
    field = next(each for each in fields if not each.cells.text_at(int(nameless.argmax())))
    return field.error(nameless, "expected an id", "fill it in")


def warn_of_id_spellings(cohort: Cohort, roster: Roster, kept: Mask, findings: Findings) -> None:
    """Warn of ids that differ only in spelling, even if one is only in rows that were left out."""
    if not (groups := alike_groups(roster.ids[roster.ids != ""].tolist())):
        return
    analysed = set(roster.ids[roster.having(kept)])
    if groups := [group for group in groups if not analysed.isdisjoint(group)]:
        more = f" So do {counted(len(groups) - 1, 'more set')} of ids." if groups[1:] else ""
        findings.warn(
            "similar_ids",
            f"In {listing(cohort.id_columns or (cohort.join.by if cohort.join else ()))}, "
            f"{listing(groups[0])} differ only in spelling, and count as different patients.{more}",
            "If they are one patient, spell the id one way.",
        )


def _warn_of_repeats(field: Field, by_arm: ByArm, findings: Findings) -> None:
    if field.cells.texts is None:
        ordered = np.sort(field.cells.values)
        if not (ordered[1:] == ordered[:-1]).any():
            return
    keys = key_texts([field])
    if len(set(keys)) == len(keys):
        return
    seen: dict[str, int] = {}
    again = np.array(
        [
            fold(key) not in MISSING_WORDS and seen.setdefault(key, row) != row
            for row, key in enumerate(keys)
        ]
    )
    if again.any() and (len(seen) >= FEWEST_SUBJECTS or fold(field.name) == fold(UNIQUE_SUBJECT)):
        findings.warn(
            "repeated_subjects",
            f"The {len(keys):,} rows hold only {counted(len(seen), 'value')} of "
            f"{quoted(field.name)}, with a repeat in {by_arm.rows(again, of_outcome=False)}, but "
            "each row counts as a patient.",
            "Select one visit with `where`, give `outcome.visits`, or give the column that tells "
            "patients apart as `id`. If each row is a unit of its own, as an eye is, give it as "
            "`treatment.cluster`. A crossover needs `id` and `treatment.period`.",
        )
