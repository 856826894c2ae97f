"""Words for the conditions that select patients or records, in endpoints and tables alike."""

import re
from collections.abc import Iterable, Mapping

from nami_cli.report import words
from nami_cli.spec.conditions import Condition, Criteria, describe, named_values

Conditions = Iterable[tuple[str, Condition]]
Labels = Mapping[str, str]

_ADAM_FLAGS = {
    "ITTFL": "intention-to-treat population",
    "SAFFL": "safety population",
    "EFFFL": "efficacy population",
    "FASFL": "full analysis set",
    "PPROTFL": "per-protocol population",
    "COMPLFL": "completers population",
    "RANDFL": "randomised population",
    "ENRLFL": "enrolled population",
}
_FLAG_LABEL = re.compile(r"(.+) population flag", re.IGNORECASE)


def clauses(conditions: Conditions, labels: Labels) -> list[str]:
    """Return a clause such as "Sex is F" for each condition."""
    return [f"{labels.get(column, column)} is {describe(own)}" for column, own in conditions]


def named_population(conditions: Conditions, labels: Labels) -> str:
    """Name the population that ADaM's flags select, with any other conditions; or else nothing."""
    named = [(_flag_name(column, own, labels), column, own) for column, own in conditions]
    if not (flags := list(dict.fromkeys(name for name, *_ in named if name))):
        return ""
    limits = [f"the {name}" for name in flags[1:]]
    if others := clauses(((column, own) for name, column, own in named if not name), labels):
        limits.append(f"those for whom {words.listed(others)}")
    restricted = f", restricted to {' and to '.join(limits)}" if limits else ""
    return words.sentence_case(flags[0]) + restricted


def _flag_name(column: str, condition: Condition, labels: Labels) -> str:
    if isinstance(condition, Criteria) or named_values(condition) != ("Y",):
        return ""
    found = _FLAG_LABEL.fullmatch(labels.get(column, ""))
    return _ADAM_FLAGS.get(column.upper(), f"{found[1]} population" if found else "")
