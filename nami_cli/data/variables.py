"""A variable of the spec and its fields to a typed `Column`, with every default resolved."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.data.events import fill_missing, mark_events
from nami_cli.data.fields import Field
from nami_cli.data.findings import Findings
from nami_cli.data.flow import ByArm
from nami_cli.data.levels import Levels, read_levels
from nami_cli.data.numbers import Parsed, checked_numbers, parse_numbers, read_numbers
from nami_cli.data.spelling import is_slip, number_text
from nami_cli.data.table import Cells
from nami_cli.data.times import read_times
from nami_cli.data.trial import Coding, Column, VariableType
from nami_cli.data.value_labels import explain_amounts, explain_order, is_labelled
from nami_cli.errors import DataError, SpecError
from nami_cli.results.wording import listing, nearest, quoted, suggestion
from nami_cli.spec import limits
from nami_cli.spec.conditions import Condition, describe, describe_opposite
from nami_cli.spec.variables import Outcome, Variable

MOST_ORDINAL_VALUES = 7


def read_variable(
    variable: Variable, fields: Mapping[str, Field], place: str, by_arm: ByArm, findings: Findings
) -> Column:
    """`place` is where the spec declares the variable."""
    field = fields[variable.column or str(variable.lower)]
    if variable.type == "survival":
        ends = read_times(variable, fields, place, by_arm, findings)
        column = _measured(variable, field, "survival", *ends)
    elif variable.is_derived and variable.condition is not None:
        column = _derived(variable, field, variable.condition, place, findings)
    else:
        column = _as_it_stands(variable, field, place, findings)
    if variable.if_missing and column.type == "binary" and column.present.any():
        event, _ = fill_missing(variable, column.lower == 1, ~column.present, by_arm, findings)
        column = replace(column, lower=event.astype(float), upper=event.astype(float))
    if column.basis:
        explain_amounts(field, column.lower, findings)
    clock = field.cells.clock
    if clock and clock.epoch and column.type == "survival":
        findings.warn(
            "date_as_time",
            f"{quoted(field.name)} holds dates, so its times are {clock.meaning}. Times to an "
            "event should count from randomisation.",
        )
    return replace(
        column,
        label=variable.label or (field.cells.label if variable.column else None),
        unit=variable.unit or (clock.unit if clock and column.basis else None),
    )


def _derived(
    variable: Variable, field: Field, condition: Condition, place: str, findings: Findings
) -> Column:
    event, unknown = mark_events(field, condition, place, findings)
    values = np.where(unknown, np.nan, event)
    return Column(
        name=variable.name,
        type="binary",
        lower=values,
        upper=values,
        levels=(describe_opposite(condition), describe(condition)),
        link=variable.resolved_link,
    )


def _as_it_stands(variable: Variable, field: Field, place: str, findings: Findings) -> Column:
    kind = variable.resolved_type
    if kind == "continuous":
        return _continuous(variable, field, read_numbers(field))
    if kind is None:
        return _undeclared(variable, field, place, findings)
    if kind == "ordinal" and variable.levels is None:
        levels = _numeric_levels(field, parse_numbers(field), place, findings)
    else:
        event = [variable.event] if isinstance(variable.event, str) else []
        levels = read_levels(field, variable.levels or event, findings)
    return _levelled(variable, field, cast(VariableType, kind), levels, place, findings)


def _measured(
    variable: Variable, field: Field, kind: VariableType, lower: Floats, upper: Floats
) -> Column:
    return Column(
        name=variable.name,
        type=kind,
        lower=lower,
        upper=upper,
        link=variable.resolved_link,
        basis=variable.resolved_basis,
        order=variable.order,
        scale=variable.resolved_scale,
        support=variable.support,
    )


def _continuous(variable: Variable, field: Field, numbers: Floats) -> Column:
    if variable.resolved_scale == "log" and (numbers <= 0).any():
        hint = "remove `scale: log`, or correct the value"
        raise field.error(numbers <= 0, "which has no logarithm", hint)
    return _measured(variable, field, "continuous", numbers, numbers)


def _undeclared(variable: Variable, field: Field, place: str, findings: Findings) -> Column:
    parsed = parse_numbers(field)
    is_numeric = parsed.mostly_numbers and not is_labelled(field)
    if is_numeric and _has_many_values(field, parsed.numbers):
        _refuse_merged_codes(field, place)
        _question_characters(field, parsed, place, findings)
        return _continuous(variable, field, read_numbers(field, parsed))
    if is_numeric and not parsed.other.any() and not _merged_codes(field):
        levels = _numeric_levels(field, parsed, place, findings)
    else:
        levels = read_levels(field, (), findings)
    if len(levels.names) <= 2:
        return _levelled(variable, field, "binary", levels, place, findings)
    if not is_numeric:
        raise SpecError(
            f"{place}: {quoted(field.name)} is text with {len(levels.names):,} values "
            f"({listing(levels.names, 6)}), so its type must be declared",
            f"write `{{column: {field.name}, type: nominal}}`, or `type: ordinal` with `levels`; "
            "if it is a measurement, write its cells as plain numbers",
        )
    checked_numbers(field, parsed)
    _refuse_merged_codes(field, place)
    _question_characters(field, parsed, place, findings)
    return _levelled(variable, field, "ordinal", levels, place, findings)


def holds_digit_codes(field: Field, parsed: Parsed) -> bool:
    """Whole numbers that the file declares to be text, as sites are."""
    return field.cells.is_character and not (parsed.numbers > np.floor(parsed.numbers)).any()


def _question_characters(field: Field, parsed: Parsed, place: str, findings: Findings) -> None:
    if holds_digit_codes(field, parsed):
        raise SpecError(
            f"{place}: {quoted(field.name)} is a character column, so its type must be declared",
            f"write `{{column: {field.name}, type: nominal}}` for codes such as sites, or "
            "`type: continuous` or `type: ordinal` to read its text as numbers",
        )
    if field.cells.is_character:
        findings.warn(
            "text_as_numbers",
            f"{quoted(field.name)} is a character column, but holds decimals and was read as "
            "numbers. Give its `type` to confirm that, or `type: nominal` if they are codes.",
        )


def _has_many_values(field: Field, numbers: Floats) -> bool:
    if field.cells.texts is not None and len(field.cells.texts) <= MOST_ORDINAL_VALUES:
        return False
    for part in (numbers[:30], numbers):  # The first rows mostly settle it, and spare a sort.
        values = np.unique(part[~np.isnan(part)])[:1000]
        if len(set(map(number_text, values.tolist()))) > MOST_ORDINAL_VALUES:
            return True
    return False


def _merged_codes(field: Field) -> list[str]:
    """Two codes such as 007 and 07, which would be one number."""
    if field.cells.texts is None:
        return []
    spelling: dict[str, str] = {}
    for text in filter(str.isdecimal, field.cells.distinct()[0]):
        if (other := spelling.setdefault(text.lstrip("0"), text)) != text:
            return sorted([other, text])
    return []


def _refuse_merged_codes(field: Field, place: str) -> None:
    if codes := _merged_codes(field):
        raise SpecError(
            f"{place}: {quoted(field.name)} holds {listing(codes)}, which are one number but two "
            "codes",
            f"write `{{column: {field.name}, type: nominal}}` to keep them apart, or "
            "`type: continuous` to read numbers",
        )


def _numeric_levels(field: Field, parsed: Parsed, place: str, findings: Findings) -> Levels:
    if parsed.other.any() and not parsed.mostly_numbers:
        names = read_levels(field, (), findings).names
        raise SpecError(
            f"{place}: {quoted(field.name)} is text, so the order of its levels is not known",
            f"add `levels`, lowest first; the column holds {listing(names)}",
        )
    _refuse_merged_codes(field, place)
    cells = Cells(checked_numbers(field, parsed))
    if field.cells.texts is not None:  # Keeping the codes spares a sort of every row.
        numbers = np.full(len(field.cells.texts), np.nan)
        numbers[field.cells.values] = cells.values
        cells = Cells(field.cells.values, [number_text(number) for number in numbers.tolist()])
    levels = read_levels(replace(field, cells=cells), (), findings)
    labels = field.cells.value_labels
    codings = {code: Coding(code, labels[code]) for code in levels.names if code in labels}
    return replace(levels, codings=codings)


def _levelled(
    variable: Variable,
    field: Field,
    kind: VariableType,
    levels: Levels,
    place: str,
    findings: Findings,
) -> Column:
    order: Sequence[str] = levels.names
    if variable.levels:
        order = _declared_order(variable.levels, field, levels, place)
    if kind == "binary":
        order = _binary_order(variable, field, levels, order, place)
    elif len(order) > limits.LEVELS:
        raise DataError(
            f"{field.place}: {len(order):,} levels are more than the limit of {limits.LEVELS}",
            "merge levels, or use `type: continuous` for a measurement",
        )
    if kind == "ordinal" and not variable.levels:
        explain_order(field, order, findings)
    if unused := [name for name in variable.levels or () if name not in order]:
        findings.note(
            "unused_levels",
            f"Levels of {quoted(field.name)} that no analysed row has were dropped: "
            f"{listing(unused)}.",
        )
    positions = levels.positions(order)
    values = np.where(positions < 0, np.nan, positions)
    return Column(
        name=variable.name,
        type=kind,
        lower=values,
        upper=values,
        levels=tuple(order),
        codings=levels.codings,
        link=variable.resolved_link,
    )


def _declared_order(declared: Sequence[str], field: Field, levels: Levels, place: str) -> list[str]:
    if unknown := [name for name in levels.names if name not in declared]:
        hint = f"add it to `levels`, or list it under `{field.section}.missing`"
        unused = [name for name in declared if name not in levels.names]
        if match := nearest(unknown[0], unused):
            hint = f"did you mean {quoted(unknown[0])} where the spec has {quoted(match)}?"
        elif len(unknown) > 1:
            hint += f"; the column holds {listing(levels.names)}"
        problem = f"which is not among the levels {listing(declared)} of {place}"
        raise field.error(levels.among(unknown[:1]), problem, hint)
    return [name for name in declared if name in levels.names]


def _binary_order(
    variable: Variable, field: Field, levels: Levels, order: Sequence[str], place: str
) -> Sequence[str]:
    if len(order) > 2:
        counts = np.bincount(levels.codes[levels.codes >= 0])
        hint = "correct it, list it under `missing` if it means missing, or change `type`"
        if variable.event and not variable.levels:
            listed = f"`event: [{variable.event}]`"
            hint = f"to count every other value as no event, write {listed}; or {hint}"
        raise field.error(
            levels.codes == np.argmin(counts),
            f"one of {len(order):,} values ({listing(order, 6)}) in a binary variable",
            hint,
        )
    event = variable.event
    if not isinstance(event, str) or not order:
        return order
    others = [name for name in order if name != event]
    declared = variable.levels is not None
    if event not in order and not declared and (len(others) == 2 or is_slip(event, others[0])):
        raise SpecError(
            f"{place}: no row of {quoted(field.name)} has the event's value {quoted(event)}",
            suggestion(event, levels.choices),
        )
    if not isinstance(variable, Outcome) and not variable.if_missing:
        return sorted(order, key=lambda name: name == event)
    # With no event, or only events, the outcome is valid; it is the model that has no estimate.
    others += [name for name in variable.levels or () if name != event]
    return [others[0] if others else f"not {event}", event]
