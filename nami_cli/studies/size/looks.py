"""A design with interim looks: its bounds, its target information, and its patients."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from nami_cli.arrays import finite_or_none
from nami_cli.errors import NamiError, SpecError
from nami_cli.inference.sequential.bounds import (
    drift_for_power,
    efficacy_bounds,
    nominal_p_value,
    spent,
)
from nami_cli.inference.sequential.paths import crossings
from nami_cli.results.effects import EFFECTS
from nami_cli.results.looks import Spending
from nami_cli.results.size import Assumptions, PlannedLook, SampleSize, SequentialSize
from nami_cli.spec import limits, load_yaml
from nami_cli.spec.looks import StoppingRule, fractions_fault
from nami_cli.studies.size.augmented import augmented_fraction
from nami_cli.studies.size.formulas import unadjusted_controls
from nami_cli.studies.size.outcome_by_arm import contrasts, two_samples
from nami_cli.studies.size.ranges import numbers_in
from nami_cli.studies.size.sizes import enrol, variance_fraction

_SHARES_OF_R2 = {"augmented": 1.0, "augmented_half_as_good": 0.5, "augmented_useless": 0.0}


def with_looks(result: SampleSize, looks: str | None, spending: str | None) -> SampleSize:
    """Add the design with interim looks. `looks` and `spending` are the flags as typed."""
    if looks is None:
        if spending is not None:
            raise NamiError("--spending needs --looks", hint="add, say, --looks 0.5,0.8,1")
        return result
    assumptions, power = result.assumptions, result.target_power
    if power is None:
        raise NamiError("--looks finds the target for a power", hint="give --power, and not --n")
    if assumptions.hypothesis == "equivalence":
        message = "--looks test one side, and equivalence needs both"
        raise NamiError(message, hint="keep one margin, --lower or --upper")
    if assumptions.arms > 2 and assumptions.correction != "bonferroni":
        raise NamiError(
            f"--looks with several treated arms cannot have --correction {assumptions.correction}",
            hint="give --correction bonferroni, since under `looks` the arms share alpha equally",
        )
    fractions, alpha = _fractions(looks), assumptions.comparison_alpha / 2
    function = _spending(spending, fractions, assumptions.alpha / 2)
    bounds = efficacy_bounds(function, alpha, fractions)
    drift = drift_for_power(fractions, bounds, power)
    stops = crossings(fractions, bounds, drift)
    inflation = float(drift / (ndtri(power) - ndtri(alpha))) ** 2
    mean_fraction = float(1 - stops @ (1 - np.array(fractions)))
    controls = inflation * unadjusted_controls(assumptions, power)
    clinical, (effect, margin) = assumptions.clinical, _effect_and_margin(assumptions)
    # At a fraction t, an estimate that equals the effect has a z of the drift times the root of t.
    at_bounds = margin + (effect - margin) * np.array(bounds) / (drift * np.sqrt(fractions))
    return replace(
        result,
        spending=function,
        looks=tuple(
            PlannedLook(
                fraction=fractions[at],
                efficacy_bound=finite_or_none(bound),
                alpha_spent=spent(function, alpha, fractions[: at + 1]),
                stops=float(stops[at]),
                efficacy_p_value=nominal_p_value(bound),
                efficacy_effect=finite_or_none(at_bounds[at]),
            )
            for at, bound in enumerate(bounds)
        ),
        inflation=inflation,
        information=_information(assumptions, drift, controls),
        information_effect=clinical.name if clinical else EFFECTS[assumptions.effect_name].name,
        sequential=tuple(_sizes(result, controls, mean_fraction)),
    )


def _fractions(text: str) -> tuple[float, ...]:
    hint = "give each look's fraction of the information, as in 0.5,0.8,1"
    fractions = tuple(numbers_in("--looks", text, hint))
    fault = fractions_fault(fractions) or ("the last must be 1" if fractions[-1] != 1 else None)
    if fault or len(fractions) > limits.LOOKS:
        raise NamiError(f"--looks: {fault or f'the limit is {limits.LOOKS} looks'}", hint=hint)
    return fractions


def _spending(text: str | None, fractions: tuple[float, ...], alpha: float) -> Spending:
    """A family's parameter follows its name, as in `power=2` or, as in a spec, `{power: 2}`."""
    name, _, number = (text or "obrien_fleming").strip("{} ").replace(":", "=").partition("=")
    given: object = {name.strip(): number.strip()} if number else name
    keys = {"information": 1, "spending": given}
    hint = (
        "give obrien_fleming, pocock, power=P from 0.1 to 20, gamma=G from -40 to 10, or "
        "cumulative=A1,A2,..."
    )
    if name.strip() == "cumulative":
        hint = (
            f"give the one-sided alpha that is spent by each of the {len(fractions)} looks, rising "
            f"to {alpha:g}"
        )
        amounts = numbers_in("--spending", number.strip(" []()"), hint)
        keys |= {"spending": {"cumulative": amounts}, "planned": list(fractions), "alpha": alpha}
    try:
        return load_yaml(keys, StoppingRule).spending_function
    except SpecError:
        raise NamiError(f"--spending cannot be {text}", hint=hint) from None


def _effect_and_margin(assumptions: Assumptions) -> tuple[float, float]:
    """Return them for the effect as given, or for the logarithm of a ratio."""
    if two_samples(assumptions):
        effect, (margin,) = contrasts(assumptions)
        return effect, margin
    unit = (assumptions.clinical and assumptions.clinical.sd) or 1.0
    return unit * assumptions.effect, unit * (assumptions.lower or assumptions.upper or 0)


def _information(assumptions: Assumptions, drift: float, controls: float) -> float:
    if (samples := two_samples(assumptions)) and assumptions.interval == "score":
        # That test's power does not follow from the information alone.
        return controls / samples.variance(samples.values)
    effect, margin = _effect_and_margin(assumptions)
    return (drift / (effect - margin)) ** 2


def _sizes(result: SampleSize, controls: float, mean_fraction: float) -> Iterator[SequentialSize]:
    assumptions, hoped = result.assumptions, result.r_squared
    scenarios: dict[str, float | None] = {}
    if hoped is not None:
        scenarios = {name: share * hoped for name, share in _SHARES_OF_R2.items()}
    for name, r_squared in (scenarios | {"unadjusted": None}).items():
        left = variance_fraction(augmented_fraction, assumptions, r_squared) if r_squared else 1.0
        sizes = enrol(assumptions, controls * left)
        events = getattr(sizes, "events", None)
        yield SequentialSize(
            analysis=name,
            r_squared=r_squared,
            maximum=sizes.total,
            expected=mean_fraction * sizes.total if assumptions.arms == 2 else None,
            maximum_events=events,
            expected_events=events and mean_fraction * events,
        )
