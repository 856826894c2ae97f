"""A table's levels in their order, their combinations, and the conditions that it counts."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from nami_cli.arrays import Floats, Integers
from nami_cli.data.cells.conditions import Match, match_condition
from nami_cli.data.cells.fields import Field
from nami_cli.data.cells.levels import Levels, declared_order, read_levels
from nami_cli.data.cells.numbers import parse_numbers
from nami_cli.data.cells.usual_names import visit_numbers
from nami_cli.data.findings import Findings
from nami_cli.data.patients.sources import Sources
from nami_cli.data.variables.discrete import cut_levels
from nami_cli.errors import DataError, SpecError
from nami_cli.results.wording import listing, quoted, suggestion
from nami_cli.spec.conditions import Condition, named_values
from nami_cli.spec.tables import Categories
from nami_cli.spelling import fold, is_misspelling, level_key

# A flag that is never set holds only these, or blanks.
_UNSET = {"y": "n", "yes": "no", 1.0: 0.0}


def twin_of(name: str, sources: Sources, rows: Integers) -> Floats | None:
    """Return these rows of ADaM's numbers for a column, as `AVISITN` is for `AVISIT`."""
    for twin in filter(sources.unnamed.__contains__, visit_numbers(name)):
        with suppress(DataError):
            return parse_numbers(sources.unnamed[twin].take(rows)).numbers
    return None


def read_categories(
    item: Categories,
    field: Field,
    twin: Floats | None,
    place: str,
    findings: Findings,
    *,
    is_ranked: bool = False,
) -> Levels:
    """Return the levels in the table's order, with any listed ones that no row has.

    If they are ranked, as grades are, the order must be known, and not only natural.
    """
    if item.cut:
        levels = cut_levels(item.cut, field)
    else:
        found = read_levels(field, list(dict.fromkeys([*item.levels, *item.labels])), findings)
        natural, is_known = _in_order(field, found, twin)
        listed = [found.find(name) or name for name in item.levels]
        others = [name for name in natural if name not in listed]
        for name in set(listed) - set(found.names):
            if meant := [other for other in others if is_misspelling(name, other)]:
                message = f"{place}: no row of {quoted(field.name)} has {quoted(name)}"
                raise SpecError(message, suggestion(name, meant))
        if is_ranked and others and (listed or not is_known):
            hint = f"list every grade under `levels`, mildest first; it holds {listing(natural)}"
            raise field.error(found.among(others[:1]), "whose rank is not known", hint)
        order = tuple(dict.fromkeys([*listed, *others]))
        levels = Levels(order, found.positions(order), found.codings, found.aliases)
    shown = {levels.find(value): label for value, label in item.labels.items()}
    names = tuple(shown.get(name, name) for name in levels.names)
    if len(set(names)) < len(names):
        raise SpecError(f"{place}: one of `labels` is another level", "give each level its own")
    if None in shown and not shown.keys() >= set(levels.names):
        absent = [value for value in item.labels if levels.find(value) is None]
        findings.warn(
            "unmatched_value",
            f"The labels of {quoted(field.name)} name {listing(absent)}, which no row has.",
            "Check the spelling.",
        )
    return Levels(names, levels.codes)


def _in_order(field: Field, levels: Levels, twin: Floats | None) -> tuple[Sequence[str], bool]:
    """Return the levels in order, and whether the data settle that order."""
    if field.cells.is_ordered:
        return declared_order(field, levels).names, True
    keys = (level_key(levels.codings.get(name, (name,))[0]) for name in levels.names)
    ranks = np.array([*(key if isinstance(key, float) else np.inf for key in keys), np.inf])
    if twin is not None and np.isinf(ranks[:-1]).any():
        ranks[:] = np.inf
        np.fmin.at(ranks, levels.codes, twin)
    rank = dict(zip(levels.names, ranks.tolist(), strict=False))
    is_known = np.isfinite(ranks[:-1]).all() and len(set(rank.values())) == len(rank)
    return sorted(rank, key=lambda name: (rank[name], _natural(name))), bool(is_known)


def _natural(name: str) -> list[str | float]:
    """A key by which `Week 2` comes before `Week 10`, and `Day -7` before `Day -1`."""
    parts = re.split(r"((?:(?<!\S)-)?[0-9]+(?:\.[0-9]+)?)", fold(name))
    return [float(part) if at % 2 else part for at, part in enumerate(parts)]


def nested(
    outer: Sequence[tuple[str, ...]], codes: Integers, levels: Levels, blank: str
) -> tuple[list[tuple[str, ...]], Integers]:
    """Split each of the `outer` combinations by `levels`. Return those that occur, in order."""
    names = list(dict.fromkeys([*levels.names, blank]))
    inner = np.where(levels.codes < 0, names.index(blank), levels.codes)
    found, codes = np.unique(codes * len(names) + inner, return_inverse=True)
    pairs = (divmod(code, len(names)) for code in found.tolist())
    return [(*outer[before], names[own]) for before, own in pairs], codes


def meeting(field: Field, condition: Condition, place: str, findings: Findings) -> Match:
    """Test a condition that no row need meet, since a trial may have no such event."""
    match = match_condition(field, condition, findings, words_are_levels=True)
    held = set(map(level_key, match.levels.names if match.levels else ()))
    if not all(held <= {_UNSET.get(level_key(value))} for value in match.absent):
        match.check_absent_values(named_values(condition), place, findings)
    return match
