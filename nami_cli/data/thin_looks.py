"""Tell a look that is too early to be analysed from one whose data are at fault.

A look is thin if its rows can be read once the later ones stand beside them. Whatever stopped it,
such as an arm, an event or a visit that nobody had yet, was then only a lack of data.
"""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from nami_cli.data.assemble import Inspection, assemble
from nami_cli.data.cells.fields import Field, stacked
from nami_cli.data.cells.table import Cells
from nami_cli.data.findings import Findings
from nami_cli.data.patients.cutoffs import cut_at
from nami_cli.data.patients.join import key_texts
from nami_cli.data.patients.selection import select
from nami_cli.data.patients.sources import Sources
from nami_cli.data.patients.time_scales import CutoffError
from nami_cli.data.request import TrialRequest
from nami_cli.errors import NamiError
from nami_cli.spelling import level_key

_LEAST_CHANCE = 1e-3  # That an arm which was open from the start has nobody yet.


class LookFiles(NamedTuple):
    """What one look is read from, with the `findings` of reading the files."""

    request: TrialRequest
    sources: Sources
    cutoff: date | None
    findings: Findings

    def assembled(self, *, blind: bool) -> Inspection:
        """`loaded` is set only if there is no error."""
        inspection = Inspection(blind, self.findings.copy())
        with inspection.findings.collecting():
            assemble(self.request, self.sources, inspection, self.cutoff)
        if inspection.findings.errors:
            inspection.loaded = None
        return inspection


def is_thin(look: LookFiles, errors: list[NamiError], last: LookFiles) -> bool:
    """Whether a look has these errors only for lack of data. The `last` look has none."""
    if look.findings.errors or any(isinstance(error, CutoffError) for error in errors):
        return False
    if lacks_arm_beyond_chance(look, last):
        return False
    if look.cutoff:  # Its rows are among the last look's.
        return True
    try:
        both = _together(look, last)
    except NamiError:
        return False
    return _is_coded_alike(look, last) and both.assembled(blind=True).loaded is not None


def lacks_arm_beyond_chance(look: LookFiles, last: LookFiles) -> bool:
    """Whether an arm must have opened after this look, so that its controls are not concurrent."""
    then, now = _randomised(look), _randomised(last)
    absent = sum(count for arm, count in now.items() if arm not in then)
    return math.pow(1 - absent / max(now.total(), 1), then.total()) < _LEAST_CHANCE


def _randomised(look: LookFiles) -> Counter[tuple[str | float, ...]]:
    """Count the patients, or the clusters, with each value of the treatment's columns."""
    request, selection = look.request, None
    with (findings := Findings()).collecting():
        everybody = select(request, look.sources, findings)
        if everybody and look.cutoff:
            everybody = cut_at(look.cutoff, request, everybody, findings)[0]
        selection = everybody
    if selection is None:
        return Counter()
    fields, treatment = selection.sources.fields, request.cohort.treatment
    filled = (fields[name].filled() for name in treatment.columns)
    rows = np.all([selection.ledger.kept, *filled], axis=0)
    names = treatment.cluster or request.cohort.id_columns
    units = key_texts([fields[n].take(rows) for n in names]) if names else range(rows.sum())
    arms = (map(level_key, key_texts([fields[n].take(rows)])) for n in treatment.columns)
    return Counter(each[1:] for each in set(zip(units, *arms, strict=True)))


def _is_coded_alike(look: LookFiles, last: LookFiles) -> bool:
    """Whether the last snapshot has each of this one's values, where the spec names values."""
    request = look.request
    names = [*request.cohort.treatment.columns, *filter(None, [request.visit_column])]
    names += (str(name) for _, name in request.cohort.conditions())
    for part in request.outcome.parts:
        names += (name for name in part.columns().values() if part.named_levels(name))

    def words(field: Field) -> set[str | float]:
        return set(map(level_key, field.take(field.filled()).cells.distinct()[0]))

    return all(words(look.sources.fields[n]) <= words(last.sources.fields[n]) for n in names)


def _together(look: LookFiles, last: LookFiles) -> LookFiles:
    """Stack two snapshots, already joined, as one file in which they share no patient."""
    analysis = last.request.analysis.model_copy(update={"join": None})
    own, other = look.sources, last.sources

    def stack(first: Mapping[str, Field], second: Mapping[str, Field]) -> dict[str, Field]:
        return {
            name: stacked([field.take(other.in_file), second[name].take(own.in_file)])
            for name, field in first.items()
            if name in second
        }

    fields = dict(own.fields)
    for name in analysis.id_columns:
        ids = [key and f"{key} before" for key in key_texts([fields[name]])]
        fields[name] = replace(fields[name], cells=Cells.of_texts(ids))
    rows = np.append(other.main.row_numbers, own.main.row_numbers)
    sources = Sources(
        main=replace(other.main, columns={}, row_numbers=rows, sample=None),
        joined=None,
        partners=None,
        fields=stack(other.fields, fields),
        unnamed=stack(other.unnamed, own.unnamed),
        spare={},
        row_numbers=rows,
    )
    request = replace(last.request, cohort=analysis, analysis=analysis)
    return LookFiles(request, sources, None, Findings())
