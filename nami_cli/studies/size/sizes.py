"""The size for a power, or the power of a size, and what is left if the covariates disappoint."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from nami_cli import __version__
from nami_cli.design.clusters import FEWEST_CLUSTERS
from nami_cli.errors import NamiError
from nami_cli.results.size import (
    ArmSizes,
    Assumptions,
    ClusterCounts,
    Powers,
    SampleSize,
    SurvivalSizes,
)
from nami_cli.studies.size.augmented import augmented_fraction
from nami_cli.studies.size.clusters import controls_for_t_test, design_effect, equivalent_controls
from nami_cli.studies.size.formulas import (
    MOST_PATIENTS,
    unadjusted_controls,
    unadjusted_power,
)
from nami_cli.studies.size.information import has_model, nami_fraction
from nami_cli.studies.size.ranges import require_between
from nami_cli.studies.size.several_arms import correction_notes
from nami_cli.studies.size.strength import Strength
from nami_cli.studies.size.warnings import (
    approximation_warnings,
    few_clusters,
    misread_ratios,
    score_gap,
)

_DEFAULT_POWER = 0.8
_SMALLEST_ARM = 2


@dataclass(frozen=True, slots=True)
class _Adjusted:
    """One method's size. Every field is None where the method has none."""

    fraction: float | None = None
    sizes: ArmSizes | None = None
    saved: int | None = None
    power: float | None = None
    half_as_good: float | None = None
    useless: float | None = None


def find_size(
    assumptions: Assumptions,
    strength: Strength | None = None,
    *,
    power: float | None = None,
    total: int | None = None,
) -> SampleSize:
    """Find the patients who give `power`, or with `total` the power of that many patients."""
    needed = None
    if total is None:
        power = _DEFAULT_POWER if power is None else power
        hint = "give a share above --alpha, such as 0.8 for 80%"
        require_between("--power", power, assumptions.alpha, 0.999999, hint)
        needed = unadjusted_controls(assumptions, power)
        unadjusted = enrol(assumptions, needed)
    elif power is None:
        unadjusted = _split(assumptions, total)
    else:
        raise NamiError("--n asks for the power, and --power for the size", hint="keep one")

    def adjusted_by(fraction_at: Callable[[Assumptions, float], float] | None) -> _Adjusted:
        if strength is None or fraction_at is None:
            return _Adjusted()
        fraction, half = (
            variance_fraction(fraction_at, assumptions, strength.r_squared / by) for by in (1, 2)
        )
        if needed is None:
            sizes, saved = unadjusted, _round_up(unadjusted.total / fraction) - unadjusted.total
        else:
            sizes = enrol(assumptions, needed * fraction)
            saved = unadjusted.total - sizes.total
        controls = _controls(assumptions, sizes)
        powers = (unadjusted_power(assumptions, controls / left) for left in (fraction, half, 1))
        return _Adjusted(fraction, sizes, saved, *powers)

    augmented = adjusted_by(augmented_fraction)
    nami = adjusted_by(nami_fraction if has_model(assumptions) else None)
    smallest = nami.sizes or augmented.sizes or unadjusted
    controls = _controls(assumptions, unadjusted)
    warnings = misread_ratios(assumptions) + approximation_warnings(assumptions, controls, smallest)
    warnings += score_gap(assumptions, controls)
    clusters = None
    if assumptions.clusters:
        count = partial(_clusters_of, assumptions.clusters.size, assumptions.treated_arms)
        clusters = ClusterCounts(
            unadjusted=count(unadjusted),
            augmented=augmented.sizes and count(augmented.sizes),
            adjusted=nami.sizes and count(nami.sizes),
        )
        warnings += few_clusters(count(smallest))
    return SampleSize(
        assumptions=assumptions,
        target_power=power,
        r_squared=strength.r_squared if strength else None,
        variance_ratio=nami.fraction,
        unadjusted=unadjusted,
        augmented=augmented.sizes,
        augmented_variance_ratio=augmented.fraction,
        augmented_patients_saved=augmented.saved,
        adjusted=nami.sizes,
        patients_saved=nami.saved,
        design_effect=design_effect(assumptions) if clusters else None,
        clusters=clusters,
        power=Powers(
            unadjusted=unadjusted_power(assumptions, controls),
            adjusted=nami.power,
            half_as_good=nami.half_as_good,
            useless=nami.useless,
            augmented=augmented.power,
            augmented_half_as_good=augmented.half_as_good,
            augmented_useless=augmented.useless,
        ),
        warnings=warnings + (strength.warnings if strength else ()),
        notes=correction_notes(assumptions) + (strength.notes if strength else ()),
        version=__version__,
    )


def variance_fraction(
    fraction_at: Callable[[Assumptions, float], float], assumptions: Assumptions, r_squared: float
) -> float:
    """Return the share of the unadjusted variance that a method leaves, with any clusters."""
    fraction = fraction_at(assumptions, r_squared)
    return design_effect(assumptions, fraction) / design_effect(assumptions)


def _clusters_of(size: float, treated_arms: int, patients: ArmSizes) -> ArmSizes:
    control, treated = (
        math.floor(round(n / size, 9)) for n in (patients.control, patients.treated)
    )
    return ArmSizes(control=control, treated=treated, total=control + treated_arms * treated)


def _round_up(patients: float) -> int:
    return math.ceil(round(patients, 9))  # Rounding error must not cost a patient.


def enrol(assumptions: Assumptions, controls: float) -> ArmSizes:
    """Return the patients to enrol, if the power needs so many independent, analysed controls."""
    controls = controls * design_effect(assumptions) + controls_for_t_test(assumptions)

    def whole(patients: float) -> int:
        if clusters := assumptions.clusters:
            patients = max(_round_up(patients / clusters.size), FEWEST_CLUSTERS) * clusters.size
        return _round_up(patients)

    control, treated = (
        whole(max(controls * share, _SMALLEST_ARM) / (1 - assumptions.dropout))
        for share in (1, assumptions.ratio)
    )
    analysed = max(controls, _SMALLEST_ARM) * (1 + assumptions.ratio)
    total = control + assumptions.treated_arms * treated
    return _sizes(assumptions, control, treated, total, lambda share: _round_up(analysed * share))


def _sizes(
    assumptions: Assumptions, control: int, treated: int, total: int, events: Callable[[float], int]
) -> ArmSizes:
    """Build the sizes. `events` turns the probability of an event into the number of events."""
    counts = {"control": control, "treated": treated, "total": total}
    if assumptions.event_probability is None:
        return ArmSizes(**counts)
    return SurvivalSizes(**counts, events=events(assumptions.event_probability))


def _split(assumptions: Assumptions, total: int) -> ArmSizes:
    """Share out `total`. If the treated arms cannot be equal, `treated` is the smallest of them."""
    control = round(min(max(total, 0), MOST_PATIENTS) / assumptions.patients_per_control)
    treated = (total - control) // assumptions.treated_arms
    smaller = min(control, treated)
    hint = f"give the patients in {'both' if assumptions.arms == 2 else 'all'} arms together"
    if total > MOST_PATIENTS or smaller < _SMALLEST_ARM:
        raise NamiError(
            f"--n is {total}, and must give each arm {_SMALLEST_ARM} patients or more, up to "
            f"{MOST_PATIENTS:,} in all",
            hint=hint,
        )
    if assumptions.clusters and smaller < FEWEST_CLUSTERS * assumptions.clusters.size:
        message = f"--n is {total}, which gives an arm fewer than {FEWEST_CLUSTERS} clusters"
        raise NamiError(message, hint=f"{hint}, not the clusters")
    analysed = (control + treated) * (1 - assumptions.dropout)
    return _sizes(assumptions, control, treated, total, lambda share: round(analysed * share))


def _controls(assumptions: Assumptions, sizes: ArmSizes) -> float:
    """Return the controls of an equally precise trial of independent patients in exact ratio."""
    enrolled = (1 + 1 / assumptions.ratio) / (1 / sizes.control + 1 / sizes.treated)
    return equivalent_controls(assumptions, enrolled * (1 - assumptions.dropout))
