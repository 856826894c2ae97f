"""What a reader must know of an analysis's contrasts, and what the data say against them."""

from collections.abc import Iterator, Sequence

from nami_cli.results.common import Notice
from nami_cli.results.estimates import Effect
from nami_cli.results.wording import listing, quoted
from nami_cli.spec import Spec
from nami_cli.spec.contrasts import Contrast
from nami_cli.trial import Trial

_BEYOND_CHANCE = 0.01  # For all interactions together.


def contrast_notices(
    spec: Spec, trial: Trial, contrasts: Sequence[Contrast], rows: Sequence[Effect]
) -> Iterator[Notice]:
    if any(each.kind == "trend" for each in contrasts) and not _is_order_known(spec, trial):
        yield Notice(
            "trend_order",
            "The arms have no doses, so the trend takes them in equal steps in this order, which "
            f"the spec does not state: {', '.join(map(quoted, trial.arms))}.",
            "Give `treatment.doses`, or list the arms in their order under `treatment.arms`.",
        )
    tests = [row for row in rows if (row.method, row.kind) == (spec.primary_method, "interaction")]
    for row in tests:
        if row.p_value is not None and row.p_value * len(tests) < _BEYOND_CHANCE:
            yield Notice(
                "factors_interact",
                f"The factors {listing(row.name.split(':'))} interact beyond chance "
                f"(p = {row.p_value:.2g}), so each main effect is a mean of effects that differ. "
                "Read the cells against control too.",
            )
    against_control = {
        "the tipping points and any grid of deltas": spec.dropout,
        "the effects with the dependence of censoring held": spec.outcome.censoring == "dependent",
    }
    for what, is_asked in against_control.items():
        if contrasts and is_asked:
            message = f"Only the arms against control, and not the contrasts, have {what}."
            yield Notice("contrasts_left_out", message)


def _is_order_known(spec: Spec, trial: Trial) -> bool:
    """It is if the spec gives it, or if the arms are coded by numbers that rise."""
    if spec.treatment.doses or spec.treatment.arms or len(trial.arms) == 2:
        return True
    codes = [(*trial.known_arms[arm], spec.treatment.value_of(arm))[0] for arm in trial.arms]
    try:
        numbers = list(map(float, codes))
    except ValueError:
        return False
    return numbers == sorted(numbers)
