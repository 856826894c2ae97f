"""A sample size as a table, with the assumptions behind it in words."""

from dataclasses import astuple

from nami_cli.report import numbers
from nami_cli.report.document import Document, headed
from nami_cli.report.formats.records import Record
from nami_cli.report.table import Table
from nami_cli.report.words import (
    effect_name,
    effect_value,
    estimate_name,
    is_ratio,
    sentence_case,
    spending_words,
)
from nami_cli.results.effects import EFFECTS_BY_NAME
from nami_cli.results.size import ArmSizes, Assumptions, SampleSize, SequentialSize, SurvivalSizes
from nami_cli.results.wording import counted

_Scenario = tuple[str, float | None, ArmSizes, float]  # Its name, R², sizes and power.

SCENARIO_NAMES = {
    "augmented": "Augmented (recommended)",
    "augmented_half_as_good": "Augmented, R² halved",
    "augmented_useless": "Augmented, R² of 0",
    "adjusted": "NAMI",
    "half_as_good": "NAMI, R² halved",
    "useless": "NAMI, R² of 0",
    "unadjusted": "Unadjusted",
}
_EVENTS_OF_A_PAIR = "The events are those of each comparison: control and one treated arm together."


def size_document(result: SampleSize) -> Document:
    assumptions = result.assumptions
    remarks = {
        "Assumptions": (
            _effect(assumptions),
            _test(assumptions),
            *_several_arms(assumptions),
            _patients(assumptions),
            *_clustering(result),
        ),
        "Notes": tuple(note.message for note in result.notes),
    }
    hypothesis = sentence_case(assumptions.hypothesis.replace("_", "-"))
    return Document(
        title=f"{hypothesis} {'crossover ' * assumptions.crossover}trial, "
        + f"{assumptions.outcome} outcome"
        + (f", {assumptions.arms} arms" if assumptions.arms > 2 else ""),
        # First, since a misread flag makes every number below it wrong.
        lead=(
            *(f"Warning: {warning.message}" for warning in result.warnings),
            _target(result) or _saving(result),
        ),
        body=(*_look_tables(result), _table(result)),
        remarks=headed(remarks),
    )


def _table(result: SampleSize) -> Table:
    several = result.assumptions.arms > 2
    groups = ("Control", "Each treated" if several else "Treated")
    if result.assumptions.crossover:
        groups = ("Control first", "Treated first")
    events = ("Events",) if isinstance(result.unadjusted, SurvivalSizes) else ()
    clusters = ("Clusters",) if result.clusters else ()
    return Table(
        title=(
            f"Power of {counted(result.unadjusted.total, 'patient')}"
            if result.target_power is None
            else f"Patients to enrol for {numbers.level(result.target_power)} power"
            + (", without looks" if result.looks else "")
        ),
        header=("Analysis", "R²", *groups, "Total", *events, *clusters, "Power"),
        rows=tuple(
            (
                SCENARIO_NAMES[name],
                numbers.fixed(r_squared),
                *map(numbers.count, astuple(sizes)),
                *([_by_arm(result, name)] if result.clusters else []),
                ">99.9%" if power > 0.999 else numbers.percent(power, 1),
            )
            for name, r_squared, sizes, power in _recommended_first(_scenarios(result))
        ),
        strong=(0,) if result.augmented else (),
        notes=(_EVENTS_OF_A_PAIR,) if several and events else (),
    )


def _target(result: SampleSize) -> str:
    if not (result.information and result.spending):
        return ""
    effect = EFFECTS_BY_NAME[str(result.information_effect)]
    one_sided = _shown_alpha(result.assumptions) / 2
    subject = "each comparison" if result.assumptions.arms > 2 else "the trial"
    return (
        f"Run {subject} to an information of {numbers.significant(result.information, 4)} for the "
        f"{estimate_name(effect.key)}. That is {numbers.fixed(result.inflation)} times what a "
        f"trial without looks needs. A one-sided {numbers.level(one_sided)} is "
        f"spent by {spending_words(result.spending)}."
    )


def _look_tables(result: SampleSize) -> tuple[Table, ...]:
    if not result.looks:
        return ()
    effect = EFFECTS_BY_NAME[str(result.information_effect)].key
    bounds = Table(
        title="The looks",
        header=(
            "Look",
            "Fraction",
            "Efficacy bound",
            "As p",
            "As effect",
            "Alpha spent",
            "Chance to stop",
        ),
        rows=tuple(
            (
                str(number),
                numbers.plain(look.fraction),
                numbers.fixed(look.efficacy_bound),
                numbers.p_value(look.efficacy_p_value or None),
                effect_value(effect, look.efficacy_effect),
                numbers.p_value(look.alpha_spent) if look.alpha_spent else "0",
                numbers.percent(look.stops, 1),
            )
            for number, look in enumerate(result.looks, 1)
        ),
        notes=(
            "The bound is on z. It is also given as a nominal one-sided p-value, and as the "
            f"{effect_name(effect)} that would about meet it. The chance is that of a stop for "
            "efficacy.",
        ),
    )
    timed = isinstance(result.unadjusted, SurvivalSizes)
    several = result.assumptions.arms > 2
    counts = (
        "The patients are those of all arms, if none stops early."
        if several
        else "The expected numbers assume the effect, and leave out the patients who have entered "
        "by a stop but whose outcome is not yet known."
    )
    note = "Every row has the same power, since the trial runs until it has the information. "
    note += counts
    patients = Table(
        title=f"Patients for {numbers.level(result.target_power or 0)} power, with these looks",
        header=(
            "Analysis",
            "R²",
            "At most",
            *(() if several else ("Expected",)),
            *(("Events at most", "Expected events") if timed else ()),
        ),
        rows=tuple(
            (
                SCENARIO_NAMES[row.analysis],
                numbers.fixed(row.r_squared),
                *(
                    numbers.count(round(value))
                    for value in (
                        row.maximum,
                        row.expected,
                        row.maximum_events,
                        row.expected_events,
                    )
                    if value is not None
                ),
            )
            for row in result.sequential
        ),
        strong=(0,) if result.augmented else (),
        notes=(note, _EVENTS_OF_A_PAIR) if several and timed else (note,),
    )
    return bounds, patients


def size_records(result: SampleSize) -> list[Record]:
    sequential = {row.analysis: row for row in result.sequential}
    of_arms = {
        name: getattr(result.assumptions, name)
        for name in ("arms", "correction", "comparison_alpha")
    }
    return [
        {
            "analysis": name,
            "r_squared": r_squared,
            "control": sizes.control,
            "treated": sizes.treated,
            "total": sizes.total,
            "power": power,
            **({"events": sizes.events} if isinstance(sizes, SurvivalSizes) else {}),
            **({"clusters": _clusters(result, name).total} if result.clusters else {}),
            **(_with_looks(result, sequential.get(name)) if result.looks else {}),
            **(of_arms if result.assumptions.arms > 2 else {}),
        }
        for name, r_squared, sizes, power in _scenarios(result)
    ]


def _with_looks(result: SampleSize, row: SequentialSize | None) -> Record:
    own = {f"{name}_with_looks": getattr(row, name, None) for name in ("maximum", "expected")}
    return {"information": result.information, **own}


def _scenarios(result: SampleSize) -> list[_Scenario]:
    """Return the table's rows in the order of the CSV, on which programs rely."""
    scenarios: list[_Scenario] = [("unadjusted", None, result.unadjusted, result.power.unadjusted)]
    for sizes, names in (
        (result.adjusted, ("adjusted", "half_as_good", "useless")),
        (result.augmented, ("augmented", "augmented_half_as_good", "augmented_useless")),
    ):
        if sizes is not None and result.r_squared is not None:
            scenarios += [
                (name, share * result.r_squared, sizes, getattr(result.power, name))
                for name, share in zip(names, (1, 0.5, 0), strict=True)
            ]
    return scenarios


def _clusters(result: SampleSize, scenario: str) -> ArmSizes:
    method = next((each for each in ("unadjusted", "augmented") if each in scenario), "adjusted")
    return getattr(result.clusters, method)


def _by_arm(result: SampleSize, scenario: str) -> str:
    clusters, count = _clusters(result, scenario), result.assumptions.treated_arms
    return f"{clusters.control:,} + {f'{count} × ' if count > 1 else ''}{clusters.treated:,}"


def _recommended_first(scenarios: list[_Scenario]) -> list[_Scenario]:
    return sorted(scenarios, key=lambda scenario: list(SCENARIO_NAMES).index(scenario[0]))


def _saving(result: SampleSize) -> str:
    if result.assumptions.crossover:
        return "Each patient has both treatments, one in each of two periods."
    if result.augmented_patients_saved is None:
        return "Add --rho, --r2 or --from to see what adjusting for covariates saves."
    saved = counted(result.augmented_patients_saved, "patient")
    if result.target_power is None:
        saving = f"Without adjustment, the power of `augmented` would take {saved} more."
    else:
        share = numbers.percent(result.augmented_patients_saved / result.unadjusted.total)
        saving = f"Adjustment by `augmented` saves {saved} ({share})."
    left = numbers.percent(result.augmented_variance_ratio, 1)
    variance = f"Its variance is {left} of the unadjusted one"
    if result.variance_ratio is None:
        return f"{saving} {variance}."
    return f"{saving} {variance}, and NAMI's is {numbers.percent(result.variance_ratio, 1)}."


def _value(assumptions: Assumptions, value: float) -> str:
    if assumptions.clinical:
        return f"{value:.6g}"
    ratio = f" (a ratio of {numbers.ratio(value)})" if is_ratio(assumptions.effect_name) else ""
    return numbers.plain(value) + ratio


def _effect(assumptions: Assumptions) -> str:
    clinical, schedule = assumptions.clinical, assumptions.schedule
    name = (
        EFFECTS_BY_NAME[clinical.name].words if clinical else estimate_name(assumptions.effect_name)
    )
    effect = f"The true marginal {name} is {_value(assumptions, (clinical or assumptions).effect)}."
    where = "within a patient" if assumptions.crossover else "in each arm"
    if clinical and clinical.cv:
        return f"{effect} The coefficient of variation {where} is {numbers.level(clinical.cv)}."
    if clinical and clinical.sd:
        return f"{effect} The standard deviation {where} is {numbers.plain(clinical.sd)}."
    if assumptions.crossover:
        return f"{effect} Its unit is the standard deviation {where}."
    if counts := assumptions.counts:
        return (
            f"{effect} The rate under control is {numbers.plain(counts.control_rate)}, each "
            f"patient's time at risk is {numbers.plain(counts.exposure)}, and the counts are "
            f"negative binomial with a dispersion of {numbers.plain(counts.dispersion)}."
        )
    if schedule:
        return (
            f"{effect} Patients enter evenly over {numbers.plain(schedule.accrual)} units of time, "
            f"and the trial ends {numbers.plain(schedule.follow_up)} after the last. Times are "
            f"exponential, with a median of {numbers.plain(schedule.median)} under control, so "
            f"{numbers.percent(assumptions.event_probability, 1)} have the event."
        )
    if assumptions.control_risk is not None:
        return f"{effect} The risk under control is {numbers.level(assumptions.control_risk)}."
    if assumptions.control_probabilities is not None:
        shares = ", ".join(f"{share:.3g}" for share in assumptions.control_probabilities)
        return f"{effect} Under control the levels have probabilities {shares}."
    if assumptions.event_probability == 1:
        return f"{effect} Nobody is censored."
    if assumptions.event_probability is not None:
        return (
            f"{effect} Censoring is administrative: everybody is followed for the same time, by "
            f"which {numbers.level(assumptions.event_probability)} have had the event."
        )
    return effect


def _shown_alpha(assumptions: Assumptions) -> float:
    """Return each comparison's level, to four digits unless the user gave it."""
    alpha = assumptions.comparison_alpha
    return alpha if alpha == assumptions.alpha else float(f"{alpha:.4g}")


def _several_arms(assumptions: Assumptions) -> tuple[str, ...]:
    if assumptions.arms == 2:
        return ()
    each = (
        f"Each of the {assumptions.treated_arms} treated arms has this effect, and is compared "
        "with control in this way. The power is that of each comparison, not of all at once."
    )
    if assumptions.event_probability is not None:
        each += " The share with an event is that of control and one treated arm together."
    if assumptions.correction == "none":
        return (each,)
    level = (
        f"That level follows from {assumptions.correction.capitalize()}'s correction, for a "
        f"two-sided family-wise error rate of {numbers.level(assumptions.alpha)}."
    )
    return level, each


def _test(assumptions: Assumptions) -> str:
    score = "score " if assumptions.interval == "score" else ""
    alpha = _shown_alpha(assumptions)
    if assumptions.hypothesis == "superiority":
        return f"The {score}test is two-sided at {numbers.level(alpha)}."
    stated = assumptions.clinical or assumptions
    sides = " and ".join(
        f"{side} {_value(assumptions, bound)}"
        for side, bound in (("above", stated.lower), ("below", stated.upper))
        if bound is not None
    )
    tests = "two one-sided tests" if assumptions.hypothesis == "equivalence" else "a one-sided test"
    return (
        f"The {numbers.level(1 - alpha)} {score}interval must lie {sides}: {tests} "
        f"at {numbers.level(alpha / 2)}."
    )


def _patients(assumptions: Assumptions) -> str:
    if assumptions.crossover:
        lost = (
            f"{numbers.level(assumptions.dropout)} lack" if assumptions.dropout else "nobody lacks"
        )
        return (
            f"There is no carry-over, and {lost} a period. The power is exactly that of the t test "
            "on the patients who have both."
        )
    treated = "Each treated arm" if assumptions.arms > 2 else "Treated"
    allocation = f"{treated} to control is {numbers.plain(assumptions.ratio)}:1"
    if not assumptions.dropout:
        return f"{allocation}, and nobody drops out."
    return f"{allocation}, and {numbers.level(assumptions.dropout)} drop out without an outcome."


def _clustering(result: SampleSize) -> tuple[str, ...]:
    if not (clusters := result.assumptions.clusters):
        return ()
    sizes = f" on the mean, with a coefficient of variation of {clusters.cv:g}"
    credit = " The covariates are credited only with variation within clusters."
    return (
        f"Clusters of {clusters.size:g} patients{sizes if clusters.cv else ''} are randomised, and "
        f"the intracluster correlation is {clusters.icc:g}, so the design effect is "
        f"{numbers.fixed(result.design_effect)}. The size allows for a t test on the clusters."
        + (credit if result.augmented else ""),
    )
