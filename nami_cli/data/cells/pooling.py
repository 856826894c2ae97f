"""Several values of a field under one name."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from nami_cli.data.cells.conditions import match_condition
from nami_cli.data.cells.fields import Field
from nami_cli.data.cells.levels import warn_of_spellings
from nami_cli.data.findings import Findings
from nami_cli.spelling import level_key


def pooled(
    field: Field, pools: Mapping[str, Sequence[str]], place: str, findings: Findings
) -> Field:
    """Replace each pooled value by its pool's name. A cell with that name joins the pool too."""
    if not pools:
        return field
    named = tuple(value for values in pools.values() for value in values)
    match = match_condition(field, named, Findings())
    assert match.levels is not None
    match.check_absent_values(named, place, findings)
    warn_of_spellings(field, match.levels.names, [*named, *pools], findings, named_only=True)
    texts, codes = field.cells.distinct()
    for index, values in enumerate(pools.values()):
        found = filter(None, map(match.levels.find, values))
        codes = np.where(match.levels.among(found), len(texts) + index, codes)
    taken = set(map(level_key, (*pools, *named)))
    labels = {
        code: label
        for code, label in field.cells.value_labels.items()
        if taken.isdisjoint(map(level_key, (code, label)))
    }
    # A code whose label is a pool's name must not stand beside that pool under another name.
    by_label = {level_key(name): name for name in pools}
    old = field.cells.value_labels
    texts = [by_label.get(level_key(old[text]), text) if text in old else text for text in texts]
    cells = replace(
        field.cells, values=codes, texts=[*texts, *pools], value_labels=labels, is_ordered=False
    )
    return replace(field, cells=cells)
