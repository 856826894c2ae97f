"""The size for a power, or the power of a size, and what is left if the covariates disappoint."""

import math
from collections.abc import Callable

from nami_cli import __version__
from nami_cli.errors import NamiError
from nami_cli.results.common import Notice
from nami_cli.results.size import ArmSizes, Assumptions, Powers, SampleSize, SurvivalSizes
from nami_cli.studies.size.formulas import (
    MOST_PATIENTS,
    has_risk_margins,
    interval_power,
    unadjusted_controls,
    unadjusted_power,
)
from nami_cli.studies.size.information import model_variance, variance_ratio
from nami_cli.studies.size.ranges import require_between
from nami_cli.studies.size.strength import Strength
from nami_cli.studies.size.units import RATIO_FLAGS

_DEFAULT_POWER = 0.8
_SMALLEST_ARM = 2
_SMALL_ARM = 25
_NOTABLE_POWER_GAP = 0.03
# From here up, a number is usual as a ratio, and as a logarithm more than most trials hope for.
_USUAL_RATIO = 0.5


def find_size(
    assumptions: Assumptions,
    strength: Strength | None = None,
    *,
    power: float | None = None,
    total: int | None = None,
) -> SampleSize:
    """With `total`, the power of that many patients; otherwise the patients for `power`."""
    fraction = variance_ratio(assumptions, strength.r_squared) if strength else 1.0
    if total is None:
        power = _DEFAULT_POWER if power is None else power
        hint = "give a share above --alpha, such as 0.8 for 80%"
        require_between("--power", power, assumptions.alpha, 0.999999, hint)
        controls = unadjusted_controls(assumptions, power)
        unadjusted = _enrol(assumptions, controls)
        adjusted = _enrol(assumptions, controls * fraction)
        saved = unadjusted.total - adjusted.total
    elif power is None:
        unadjusted = adjusted = _split(assumptions, total)
        saved = _round_up(total / fraction) - total
    else:
        raise NamiError("--n asks for the power, and --power for the size", hint="keep one")

    powers = Powers(unadjusted=unadjusted_power(assumptions, _controls(assumptions, unadjusted)))
    warnings = _misread_ratios(assumptions) + _doubts(assumptions, unadjusted, adjusted)
    if strength:
        controls = _controls(assumptions, adjusted)
        half = variance_ratio(assumptions, strength.r_squared / 2)
        powers = Powers(
            unadjusted=powers.unadjusted,
            adjusted=unadjusted_power(assumptions, controls / fraction),
            half_as_good=unadjusted_power(assumptions, controls / half),
            useless=unadjusted_power(assumptions, controls),
        )
    return SampleSize(
        assumptions=assumptions,
        target_power=power,
        r_squared=strength.r_squared if strength else None,
        variance_ratio=fraction if strength else None,
        unadjusted=unadjusted,
        adjusted=adjusted if strength else None,
        patients_saved=saved if strength else None,
        power=powers,
        warnings=warnings + (strength.warnings if strength else ()),
        notes=strength.notes if strength else (),
        version=__version__,
    )


def _round_up(patients: float) -> int:
    return math.ceil(round(patients, 9))  # Rounding error must not cost a patient.


def _enrol(assumptions: Assumptions, controls: float) -> ArmSizes:
    control, treated = (
        _round_up(max(controls * share, _SMALLEST_ARM) / (1 - assumptions.dropout))
        for share in (1, assumptions.ratio)
    )
    analysed = max(controls, _SMALLEST_ARM) * (1 + assumptions.ratio)
    return _sizes(assumptions, control, treated, lambda share: _round_up(analysed * share))


def _sizes(
    assumptions: Assumptions, control: int, treated: int, events: Callable[[float], int]
) -> ArmSizes:
    """`events` gives their number from their probability."""
    counts = {"control": control, "treated": treated, "total": control + treated}
    if assumptions.event_probability is None:
        return ArmSizes(**counts)
    return SurvivalSizes(**counts, events=events(assumptions.event_probability))


def _split(assumptions: Assumptions, total: int) -> ArmSizes:
    control = round(min(max(total, 0), MOST_PATIENTS) / (1 + assumptions.ratio))
    if total > MOST_PATIENTS or min(control, total - control) < _SMALLEST_ARM:
        raise NamiError(
            f"--n is {total}, and must give each arm {_SMALLEST_ARM} patients or more, up to "
            f"{MOST_PATIENTS:,} in all",
            hint="give the patients in both arms together",
        )
    analysed = total * (1 - assumptions.dropout)
    return _sizes(assumptions, control, total - control, lambda share: round(analysed * share))


def _controls(assumptions: Assumptions, sizes: ArmSizes) -> float:
    """The analysed controls of an equally precise trial whose arms are exactly in the ratio."""
    enrolled = (1 + 1 / assumptions.ratio) / (1 / sizes.control + 1 / sizes.treated)
    return enrolled * (1 - assumptions.dropout)


def _misread_ratios(assumptions: Assumptions) -> tuple[Notice, ...]:
    flag = RATIO_FLAGS.get(assumptions.outcome)
    if flag is None or assumptions.clinical:
        return ()
    suspects = [
        f"{name} {value:g} means {math.exp(value):.3g}"
        for name, value, least in (
            ("--effect", assumptions.effect, _USUAL_RATIO),
            ("the lower margin", assumptions.lower, _USUAL_RATIO),
            ("the upper margin", assumptions.upper, 1),
        )
        if value is not None and value >= least
    ]
    message = (
        f"The numbers are read as logarithms, so as a ratio {' and '.join(suspects)}. If you gave "
        f"the ratio itself, this size is wrong: use {flag} in place of --effect, and the margins "
        "are then ratios too."
    )
    return (Notice("looks_like_ratio", message),) if suspects else ()


def _doubts(
    assumptions: Assumptions, unadjusted: ArmSizes, adjusted: ArmSizes
) -> tuple[Notice, ...]:
    """Where the large-sample, small-effect formulas are stretched."""
    doubts = []
    advice = "Check the size with `nami simulate`."
    if min(adjusted.control, adjusted.treated) * (1 - assumptions.dropout) < _SMALL_ARM:
        message = f"The formulas are for large samples, and an arm has under {_SMALL_ARM} outcomes."
        doubts.append(Notice("small_sample", f"{message} {advice}"))
    controls = _controls(assumptions, unadjusted)
    by_formula = unadjusted_power(assumptions, controls)
    by_model = interval_power(assumptions, math.sqrt(model_variance(assumptions, 0.0) / controls))
    if abs(by_formula - by_model) > _NOTABLE_POWER_GAP and not has_risk_margins(assumptions):
        message = (
            f"The standard formula is stretched here: at the unadjusted size it gives "
            f"{by_formula:.0%} power, and the model's information gives a Wald test {by_model:.0%}."
        )
        doubts.append(Notice("formula_stretched", f"{message} {advice}"))
    return tuple(doubts)
