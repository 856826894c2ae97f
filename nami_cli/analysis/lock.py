"""Marks each analysis of a result as pre-specified or post hoc."""

from dataclasses import replace
from typing import Any

from nami_cli.results.analysis import Result
from nami_cli.results.lock import Lock

_BY_SUBGROUP = ("subgroups", "interactions", "subgroup_contrasts", "contrast_interactions")


def marked(result: Result, lock: Lock, *steps: str) -> Result:
    fields: dict[str, Any] = {
        name: tuple(
            replace(row, prespecified=lock.is_prespecified(*steps, "subgroups", row.variable))
            for row in getattr(result, name)
        )
        for name in _BY_SUBGROUP
    }
    fields["sensitivity"] = {
        name: marked(own, lock, "sensitivity", name)
        if isinstance(own, Result)
        else replace(own, prespecified=lock.is_prespecified("sensitivity", name))
        for name, own in result.sensitivity.items()
    }
    return replace(result, prespecified=lock.is_prespecified(*steps), **fields)
