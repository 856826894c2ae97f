"""A result with its looks, and the doubts about what they can show."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

from nami_cli.analysis.looks import Monitored
from nami_cli.errors import EstimationError
from nami_cli.methods.nami.fitted import FittedModel
from nami_cli.results.analysis import Result
from nami_cli.results.common import Notice
from nami_cli.results.wording import listing
from nami_cli.spec import Spec
from nami_cli.trial import Trial

_ASTRAY = 1.5  # How far the target's count and the information may differ in their growth.
_FEWEST = 30
_FILLED = Notice(
    "filled_at_interim",
    "`if_missing` fills in an outcome that is not yet due just as one that was lost, and it then "
    "counts towards the target. Each snapshot should hold only the patients whose outcome is due.",
)


def with_looks(
    result: Result, found: Monitored, spec: Spec, trial: Trial, models: Mapping[str, FittedModel]
) -> Result:
    """No row outside the looks keeps a verdict."""
    last = found.looks[-1] if found.looks and len(trial.arms) == 2 else None
    doubts = (*_changing_effect(spec, trial, models), *_misleading_target(found), *_dropout(spec))
    if spec.looks and spec.looks.data and any(n.code == "missing_filled" for n in result.notes):
        doubts += (_FILLED,)
    nominal = (
        "Only the looks' own intervals and p-values allow for the looks. Any others are nominal: "
        f"they treat look {found.monitoring.shown} as if it were the only one."
    )
    return replace(
        result,
        monitoring=found.monitoring,
        looks=found.looks,
        after_stopping=last.after_stopping if last else None,
        results=tuple(replace(row, equivalent=None) for row in result.results),
        warnings=(*found.warnings, *doubts, *result.warnings),
        notes=(Notice("nominal_results", nominal), *result.notes),
    )


def _changing_effect(
    spec: Spec, trial: Trial, models: Mapping[str, FittedModel]
) -> Iterator[Notice]:
    """The looks are combined as estimates of one effect."""
    effect, reason = spec.target(spec.primary_method).effect, None
    if uncut := [part.name for part in spec.outcome.components if part.is_time and not part.at]:
        reason = f"{listing(uncut)} has no `at`", "Give each time an `at`"
    elif effect.link == "cloglog" and _hazards_cross(spec, trial, models):
        reason = (
            "`nami diagnose` finds signs that the hazards are not proportional",
            "Keep the planned test, and report an effect at a fixed time beside it",
        )
    if reason:
        yield Notice(
            "effect_changes_between_looks",
            f"The {effect.words} may change its meaning as follow-up grows, since {reason[0]}. "
            "The looks then estimate different things: the test of no effect at all still holds, "
            f"but the combined estimate and its intervals do not. {reason[1]}.",
        )


def _hazards_cross(spec: Spec, trial: Trial, models: Mapping[str, FittedModel]) -> bool:
    """As the diagnostics judge it, which they cannot do with clusters or competing events."""
    from nami_cli.diagnostics.diagnosed_fit import DiagnosedFit
    from nami_cli.diagnostics.margin import check_margin

    if trial.outcome.kind.has_margin and trial.cluster is None:
        with suppress(EstimationError):
            return bool(check_margin(DiagnosedFit(spec, trial, models), len(trial.earlier)).flagged)
    return False


def _misleading_target(found: Monitored) -> Iterator[Notice]:
    """With few events, the information is too uncertain to judge the target by."""
    rows = sorted(found.looks, key=lambda row: row.arm)
    steady = (r for r in rows if min(r.patients, r.events or r.patients) >= _FEWEST and r.std_error)
    for before, now in pairwise(steady):
        counted, real = now.fraction / before.fraction, now.information / before.information
        if before.arm == now.arm and real > _ASTRAY * counted:
            yield Notice(
                "target_understates_information",
                f"From look {before.look} to look {now.look} the {found.monitoring.target} grew "
                f"{counted:.2f}-fold, and the information {real:.2f}-fold. The bounds take the "
                "looks to be more alike than they are, so the error can exceed alpha.",
            )
            return


def _dropout(spec: Spec) -> Iterator[Notice]:
    if spec.dropout and spec.looks and not spec.looks.final:
        yield Notice(
            "dropout_at_interim",
            "The analyses of dropout count a patient whose visit is not yet due as one who has "
            "left. Keep them for the final look.",
        )
