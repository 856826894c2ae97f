"""Which patients and rows a spec selects."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from nami_cli.arrays import Mask
from nami_cli.data.cells.conditions import Match, match_condition
from nami_cli.data.cells.fields import Field
from nami_cli.data.cells.levels import warn_of_spellings
from nami_cli.data.findings import Findings
from nami_cli.data.patients.adam import check_adam, parameter_rows
from nami_cli.data.patients.ids import read_roster
from nami_cli.data.patients.join import check_partners
from nami_cli.data.patients.ledger import NOT_IN_POPULATION, NOT_SELECTED, Ledger
from nami_cli.data.patients.population import of_patients, with_placeholder_rows
from nami_cli.data.patients.roster import Roster
from nami_cli.data.patients.sources import Sources
from nami_cli.data.request import Request
from nami_cli.errors import SpecError
from nami_cli.results.wording import quoted
from nami_cli.spec.cohort import Cohort
from nami_cli.spec.conditions import Criteria, describe, named_values


@dataclass(frozen=True, slots=True, kw_only=True)
class Selection:
    """The rows that the conditions select. Each mask has an entry for every row of `sources`.

    `selected` are the rows that meet every condition, and placeholders. `matches` are those that
    meet each condition of `where`, and `in_population` those whose patient meets `population`.
    `roster` is None unless `id` or `join` says whose each row is. The `ledger` goes on to lose rows
    for other reasons.
    """

    sources: Sources
    roster: Roster | None
    ledger: Ledger
    matches: Mapping[str, Mask]
    in_population: Mask
    selected: Mask

    def with_fields(self, fields: Mapping[str, Field]) -> "Selection":
        return replace(self, sources=self.sources.with_fields(fields))

    def meeting_all_but(self, column: str) -> Mask:
        """Mark the file's rows that meet every condition except that of `where` on this column."""
        others = (met for name, met in self.matches.items() if name != column)
        return np.all([self.sources.in_file, self.in_population, *others], axis=0)


def select(request: Request, sources: Sources, findings: Findings) -> Selection | None:
    """Apply `population` and `where`. The result is None if a condition or the id is unreadable."""
    cohort, fields, rows = request.cohort, sources.fields, len(sources.row_numbers)
    where = _match_all(cohort, "where", fields, findings)
    has_id = set(cohort.id_columns) <= fields.keys() and bool(sources.partners) == bool(cohort.join)
    if len(where) < len(cohort.where) or not (has_id or cohort.population is None):
        return None
    roster = read_roster(cohort, sources)
    matches = {column: match.met for column, match in where.items()}
    parameter = parameter_rows(matches, rows)
    flags = {name: fields[name] for name in cohort.population or () if name in fields}
    if roster:
        flags = {name: of_patients(field, roster, parameter) for name, field in flags.items()}
    population = _match_all(cohort, "population", flags, findings)
    if len(population) < len(cohort.population or ()):
        return None

    ledger = Ledger(rows, len(sources.main.row_numbers))
    patient = roster.patient if roster else slice(None)
    of_rows = {column: match.met[patient] for column, match in population.items()}
    ledger.select(of_rows, NOT_IN_POPULATION)
    in_population = ledger.kept.copy()
    for match in population.values():
        match.check_numbers(np.all([each.met for each in population.values()], axis=0))
    ledger.select(matches, NOT_SELECTED)
    for match in where.values():  # Text in a row that another condition drops is no fault.
        match.check_numbers(ledger.kept)
    if not ledger.kept[: ledger.read].any():
        place = cohort.place(("where" if cohort.where and in_population.any() else "population",))
        message = f"{place}: no row meets all of these conditions at once"
        raise SpecError(message, "remove or change one")
    check_adam(request, sources, ledger.kept, findings)
    if sources.partners:
        conditions = (*of_rows.items(), *matches.items())
        own = (met for name, met in conditions if fields[name].section == "data")
        chosen = np.all([sources.in_file, *own], axis=0)[: ledger.read]
        check_partners(
            sources.partners, chosen, findings, keeps_spare=cohort.population is not None
        )
    if roster and cohort.population is not None:
        sources, roster = with_placeholder_rows(request, sources, roster, in_population, matches)
        ledger.add(added := len(sources.row_numbers) - rows)
        in_population = np.append(in_population, np.ones(added, dtype=bool))
        matches = {name: np.append(met, np.zeros(added, bool)) for name, met in matches.items()}
    return Selection(
        sources=sources,
        roster=roster,
        ledger=ledger,
        matches=matches,
        in_population=in_population,
        selected=ledger.kept.copy(),
    )


def _match_all(
    cohort: Cohort, section: str, fields: Mapping[str, Field], findings: Findings
) -> dict[str, Match]:
    """Test each condition of a section. One that cannot be tested leaves an error, and no match."""
    matches: dict[str, Match] = {}
    for (own, column), condition in cohort.conditions().items():
        if own != section or (field := fields.get(str(column))) is None:
            continue
        with findings.collecting():
            place, named = cohort.place((section, column)), named_values(condition)
            match = match_condition(field, condition, findings, words_are_levels=True)
            if isinstance(condition, Criteria):
                match.check_absent_values(named, place, findings)
            elif match.absent:
                raise match.not_found(match.absent[0], place, " has the value")
            if not match.met.any():
                message = f"{place}: in no row is {quoted(field.name)} {describe(condition)}"
                raise SpecError(message, "remove or change the condition")
            if match.levels:
                warn_of_spellings(field, match.levels.names, named, findings, named_only=True)
            matches[field.name] = match
    return matches
