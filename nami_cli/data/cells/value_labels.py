"""Stata's and SPSS's value labels: a cell has a code and a label, and a spec may name either."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count, takewhile

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.data.cells.fields import Field
from nami_cli.data.cells.table import Cells
from nami_cli.data.findings import Findings
from nami_cli.errors import DataError
from nami_cli.results.wording import listing, quoted
from nami_cli.spelling import MISSING_WORDS, clean, fold, level_key, usual_spelling

_LABELS_SHOWN = 12
_AUTOMATIC_RUN = 5  # So many codes in a row were numbered by a program, whatever others there are.


def read_as(cells: Cells, choice: str) -> Cells:
    """The column as its `codes` or its `labels` alone."""
    if choice == "codes" or not cells.value_labels:
        return replace(cells, value_labels={})
    texts, codes = cells.distinct()
    return Cells(codes, [cells.value_labels.get(text, text) for text in texts], cells.label)


def is_labelled(field: Field) -> bool:
    """Whether every code has a value label, and so stands for text and not for an amount."""
    if not (labels := field.cells.value_labels):
        return False
    absent = MISSING_WORDS.union(map(level_key, field.missing))
    return all(code in labels or level_key(code) in absent for code in field.cells.distinct()[0])


def find_codes(field: Field, names: Sequence[str]) -> dict[str, list[str]]:
    """The codes that each name stands for. A name that is no label stands for itself."""
    labels = field.cells.value_labels
    if not labels:
        return {name: [name] for name in names}
    codes = {code: code for code in (*labels, *field.cells.distinct()[0])}
    by_code = {name: _matching(name, codes) for name in names}
    by_label = {name: _matching(name, labels) for name in names}
    clashes = [n for n in names if by_code[n] and by_label[n] and by_code[n] != by_label[n]]
    if not clashes:
        return {name: by_code[name] or by_label[name] or [name] for name in names}
    # A list such as [0, 1, 2] for the codes 1 to 3 makes sense in one way only.
    if len(whole := [found for found in (by_code, by_label) if all(found.values())]) == 1:
        return whole[0]
    name = clashes[0]
    raise DataError(
        f"{field.place}: {quoted(name)} is a code, but also the label of the code "
        f"{listing(by_label[name])}; the labels are {_pairs(list(labels), labels)}",
        _say_which(field),
    )


def _matching(name: str, texts: Mapping[str, str]) -> list[str]:
    """The codes whose text is this name, or else another spelling of it."""
    key = level_key(name)
    alike = [code for code, text in texts.items() if level_key(text) == key]
    return [code for code in alike if texts[code] == clean(name)] or alike


def _say_which(field: Field) -> str:
    key = f"{field.section}: {{path: ..., read_as: {{{field.name}: labels}}}}"
    return f"say which you mean, with `{key}` or with `codes` in place of `labels`"


def name_codes(field: Field, found: Mapping[str, list[str]], *, may_merge: bool) -> dict[str, str]:
    """A name for each code that is named or labelled, and for no code that means missing.

    `found` holds the spec's names. The other codes get their labels, unless it speaks in codes.
    """
    labels = field.cells.value_labels
    name_of: dict[str, str] = {}
    for name, codes in reversed(list(found.items())):  # The first name wins.
        if len(codes) > 1 and not may_merge:
            raise DataError(
                f"{field.place}: the codes {listing(codes)} share the label {quoted(name)}",
                "name the code that you mean",
            )
        name_of |= dict.fromkeys(codes, name)
    spoken = [
        (level_key(name) == level_key(code)) - (level_key(name) == level_key(labels[code]))
        for code, name in name_of.items()
        if code in labels
    ]
    uses = Counter(map(usual_spelling, labels.values()))
    taken = {*name_of.values(), *(set(field.cells.distinct()[0]) - labels.keys())}
    markers = set(map(level_key, field.missing))
    for code in labels:
        if code in name_of or level_key(code) in markers:
            continue
        label = usual_spelling(labels[code])
        if sum(spoken) > 0 or not label.strip(". "):
            name_of[code] = code
        else:
            name_of[code] = (
                label if uses[label] == 1 and label not in taken else f"{label} ({code})"
            )
    return name_of


def check_amounts(field: Field, numbers: Floats) -> None:
    """Refuse codes whose labels are other numbers, as Stata's `encode` makes of 0, 10, 100."""
    labels = field.cells.value_labels
    for code in _labelled_among(field, numbers):
        amount = level_key(labels[code])
        if isinstance(amount, float) and not labels[code].isalpha() and amount != level_key(code):
            problem = f"whose label is another number, {quoted(labels[code])}"
            raise field.error(numbers == level_key(code), problem, _say_which(field))


def explain_amounts(field: Field, numbers: Floats, findings: Findings) -> None:
    if codes := _labelled_among(field, numbers):
        findings.note(
            "value_labels",
            f"In {quoted(field.name)}, codes that have labels were read as amounts: "
            f"{_pairs(codes, field.cells.value_labels)}.",
        )


def explain_order(field: Field, codes: Sequence[str], findings: Findings) -> None:
    """Say that an ordinal variable takes the order of its `codes`, and warn if that is suspect."""
    labels = field.cells.value_labels
    texts = [labels[code] for code in codes if code in labels]
    if not texts:
        return
    order = _pairs(codes, labels, " < ")
    amounts = [key for key in map(level_key, texts) if isinstance(key, float)]
    if amounts != sorted(amounts):
        raise DataError(
            f"{field.place}: the labels are numbers in another order than their codes: {order}",
            _say_which(field),
        )
    if len(codes) < 3 or len(amounts) == len(texts) or not _is_alphabetical(labels):
        findings.note("value_labels", f"{quoted(field.name)} was ordered by its codes: {order}.")
    else:
        findings.warn(
            "label_order",
            f"{quoted(field.name)} was ordered by its codes, which follow the alphabet: {order}.",
            "Give `levels`, lowest first, to confirm or correct that order.",
        )


def _is_alphabetical(labels: Mapping[str, str]) -> bool:
    """Whether a program numbered the labels by the alphabet, as `encode` and R's `factor` do.

    Grades and stages are in alphabetical order by design, and do not count.
    """
    run = takewhile(labels.__contains__, map(str, count(0 if "0" in labels else 1)))
    texts = [labels[code] for code in run]
    if len(texts) < min(len(labels), _AUTOMATIC_RUN):  # The codes were chosen by hand.
        return False
    firsts = [float(found[0]) for text in texts if (found := re.search(r"\d+(\.\d+)?", text))]
    if len(firsts) == len(texts) and firsts == sorted(set(firsts)):
        return False
    if all(re.search(r"(^|\s)([IV]+[abAB]?|[A-Z])$", text) for text in texts):
        return False
    return texts in (sorted(texts), sorted(texts, key=fold))


def _labelled_among(field: Field, numbers: Floats) -> list[str]:
    if not field.cells.value_labels:
        return []
    found = set(np.unique(numbers).tolist())
    return [code for code in field.cells.value_labels if level_key(code) in found]


def _pairs(codes: Sequence[str], labels: Mapping[str, str], between: str = ", ") -> str:
    shown = [
        f"{quoted(labels[code])} ({code})" if code in labels else code
        for code in codes[:_LABELS_SHOWN]
    ]
    return between.join(shown + ["..."] * (len(codes) > _LABELS_SHOWN))
