"""A field as levels, matched to those that the spec names."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from nami_cli.arrays import Integers, Mask
from nami_cli.data.fields import Field
from nami_cli.data.findings import Findings
from nami_cli.data.spelling import (
    MISSING_WORDS,
    clean,
    fold,
    level_key,
    level_order,
    usual_spelling,
)
from nami_cli.data.table import recode
from nami_cli.results.wording import counted, listing, quoted


@dataclass(frozen=True, slots=True)
class Levels:
    """`codes` index `names`, and are -1 where a cell is missing. Every name occurs."""

    names: tuple[str, ...]
    codes: Integers

    def among(self, names: Iterable[str]) -> Mask:
        wanted = set(names)
        return recode(self.codes, [*(name in wanted for name in self.names), False], bool)

    def positions(self, order: Sequence[str]) -> Integers:
        """Each cell's index in `order`, or -1."""
        index = {name: position for position, name in enumerate(order)}
        return recode(self.codes, [*(index.get(name, -1) for name in self.names), -1])


def read_levels(
    field: Field, named: Sequence[str], findings: Findings, *, words_are_levels: bool = False
) -> Levels:
    """The levels in sorted order, each spelt as in `named` if it is there.

    Words such as `NA` are missing unless they are named or `words_are_levels`.
    """
    texts, codes = field.cells.distinct()
    texts = _labelled(field, texts, named)
    wanted: dict[str | float, list[str]] = defaultdict(list)
    for name in named:
        # A column stored as numbers has lost the zeros of a code such as 010.
        is_code = field.cells.texts is None and name.isdecimal()
        wanted[float(name) if is_code else level_key(name)].append(name)
    spellings: dict[str | float, set[str]] = defaultdict(set)
    for text in set(texts):
        spellings[level_key(text)].add(text)
    absent = {"", *map(level_key, field.missing), *(() if words_are_levels else MISSING_WORDS)}

    name_of: dict[str, str] = {}
    for key, group in sorted(spellings.items(), key=lambda item: min(item[1])):
        if key in wanted:
            alone = all(other == key or other in absent for other in spellings)
            name_of |= _match(field, sorted(group), wanted[key], alone, texts, codes)
        elif key not in absent:
            name_of |= _name(field, sorted(group), findings)
    names = tuple(sorted(set(name_of.values()), key=level_order))
    index = {name: position for position, name in enumerate(names)}
    if not words_are_levels:
        _note_words(field, texts, codes, name_of, named, findings)
    return Levels(names, recode(codes, [index.get(name_of.get(text, ""), -1) for text in texts]))


def _labelled(field: Field, texts: list[str], named: Sequence[str]) -> list[str]:
    """Stata's and SPSS's value labels in place of their codes, unless the spec names the codes."""
    labels: dict[str | float, str] = {
        code: clean(label) for code, label in field.cells.value_labels.items()
    }
    if not labels:
        return texts
    names = set(map(level_key, named))
    by_label = names.intersection(map(level_key, labels.values()))
    if len(names.intersection(map(level_key, texts))) > len(by_label):
        return texts
    markers = set(map(level_key, field.missing))
    return ["" if level_key(t) in markers else labels.get(level_key(t), t) for t in texts]


def _is_one_level(group: list[str]) -> bool:
    """`1` and `1.0` are one level, but `1.1` and `1.10` may be two sites."""
    key = level_key(group[0])
    return len(group) == 1 or (
        isinstance(key, float) and (key.is_integer() or max(map(len, group)) > 15)
    )


def _match(
    field: Field, group: list[str], names: list[str], alone: bool, texts: list[str], codes: Integers
) -> dict[str, str]:
    if len(names) == 1 and _is_one_level(group):
        return dict.fromkeys(group, names[0])
    exact = {clean(name): name for name in names}
    unsure = [text for text in group if text not in exact]
    # Where `a` and `A` are the column's only values, they cannot be one level.
    if unsure and not (alone and len(group) == 2 and len(unsure) == 1):
        raise field.error(
            recode(codes, [text == unsure[0] for text in texts], bool),
            f"and the spellings {listing(sorted({*group, *exact}))} could be one level or several",
            "spell each level one way in the data, or name every spelling in the spec",
        )
    return {text: exact.get(text, text) for text in group}


def _name(field: Field, group: list[str], findings: Findings) -> dict[str, str]:
    if _is_one_level(group):
        return dict.fromkeys(group, usual_spelling(group[0]))
    findings.warn(
        "similar_levels",
        f"In {quoted(field.name)}, {listing(group)} differ only in spelling, and were kept apart.",
    )
    return {text: text for text in group}


def _note_words(
    field: Field,
    texts: list[str],
    codes: Integers,
    name_of: dict[str, str],
    named: Sequence[str],
    findings: Findings,
) -> None:
    if all(isinstance(level_key(text), float) for text in name_of):
        return
    declared = set(map(level_key, field.missing))
    for word in sorted(set(texts)):
        if word and word not in name_of and level_key(word) not in declared:
            how = "as missing; if it is a level, name it in the spec"
        elif fold(word) == "none" and word in name_of and name_of[word] not in named:
            how = f"as a level; if it means missing, list it under `{field.section}.missing`"
        else:
            continue
        rows = np.count_nonzero(recode(codes, [text == word for text in texts], bool))
        findings.note(
            "missing_word",
            f"In {quoted(field.name)}, {quoted(word)} ({counted(rows, 'row')}) was read {how}.",
        )
