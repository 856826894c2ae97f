"""The long table of statistics, of which every unrounded export and data frame is a view."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from nami_cli.report.formats.records import Record
from nami_cli.report.words import sentence_case

Group = tuple[str | None, str | None]  # A grouping variable and its level.


@dataclass(frozen=True, slots=True, kw_only=True)
class Key:
    """What some statistics are about. These are the identifying columns of `ard.csv`."""

    context: str
    arm: str | None = None
    contrast: str | None = None  # It takes the place of `arm`.
    variable: str | None = None
    level: str | None = None
    method: str | None = None
    visit: str | None = None
    subgroup: Group = (None, None)
    dropout: Group = (None, None)
    sensitivity: str | None = None  # The name of a sensitivity analysis.
    treatment: str | None = None  # The column of its arms.


@dataclass(frozen=True, slots=True)
class Entry:
    """The statistics that share a key, with their `values` by name.

    If the entry names a `table`, all its values form one row of that wide table. Each value that
    `labels` names is also a row of `ard.csv`, under its own name unless `stat_names` gives another.
    """

    key: Key
    values: Record
    labels: Mapping[str, str]
    table: str | None = None
    stat_names: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, key: Key, **statistics: tuple[str, float | None]) -> "Entry":
        """Make an entry for `ard.csv` alone, from the label and the value of each statistic."""
        labels = {name: label for name, (label, _) in statistics.items()}
        return cls(key, {name: value for name, (_, value) in statistics.items()}, labels)


@dataclass(frozen=True, slots=True, kw_only=True)
class Statistics:
    """All the statistics of one analysis. `treatment` names the column that holds the arms."""

    entries: Sequence[Entry]
    treatment: str
    warning_codes: Sequence[str] = ()
    has_looks: bool = False
    in_plan: bool = False  # Whether a plan's testing decides, and not the methods' own p-values.

    def wide(self) -> dict[str, list[Record]]:
        """Return the rows of each wide table, by the table's name."""
        tables: dict[str, list[Record]] = {}
        for entry in self.entries:
            if entry.table:
                tables.setdefault(entry.table, []).append(entry.values)
        return tables

    def long(self) -> list[Record]:
        """Return the analysis results data (ARD): a row for each statistic that has a number.

        The groups, the variable and the statistic's name identify a row, as in R's cards package.
        """
        return [
            self._long_row(entry, name)
            for entry in self.entries
            for name in entry.labels
            if entry.values[name] is not None
        ]

    def _long_row(self, entry: Entry, name: str) -> Record:
        key, value = entry.key, entry.values[name]
        is_unadjusted = self.has_looks or (self.in_plan and key.method is not None)
        is_nominal = is_unadjusted and key.context not in ("looks", "plan") and _is_inference(name)
        compared = _group(key.treatment or self.treatment, key.arm)
        if key.contrast:  # A contrast may have an arm's name, so the groups' names must differ.
            compared = ("contrast" + " of arms" * (self.treatment == "contrast"), key.contrast)
        return {
            **_group_columns(1, compared),
            "variable": key.variable,
            "variable_level": key.level,
            "context": key.context,
            "stat_name": entry.stat_names.get(name, name),
            "stat_label": sentence_case(entry.labels[name]) + (" (nominal)" if is_nominal else ""),
            "stat": int(value) if isinstance(value, bool) else value,
            # New columns go at the end.
            **_group_columns(2, _group("method", key.method)),
            **_group_columns(3, _group("visit", key.visit)),
            **_group_columns(4, key.subgroup),
            **_group_columns(5, key.dropout),
            "warning": " ".join(self.warning_codes),
            "error": entry.values.get("error"),
            **(_group_columns(7, ("sensitivity", key.sensitivity)) if key.sensitivity else {}),
        }


def _is_inference(name: str) -> bool:
    """Whether the statistic of this name is a confidence limit or a p-value."""
    return name.startswith("p_") or name.endswith(("_low", "_high", "_p_value"))


def _group(variable: str, level: str | None) -> Group:
    return (None if level is None else variable, level)


def _group_columns(number: int, group: Group) -> Record:
    return {f"group{number}": group[0], f"group{number}_level": group[1]}
