"""Each column that a spec names has one role."""

from typing import TYPE_CHECKING

from nami_cli.results.wording import quoted
from nami_cli.spec.base import Conflict, Key, refuse_repeats

if TYPE_CHECKING:
    from nami_cli.spec.spec import Spec


def check_roles(spec: "Spec") -> None:
    roles = dict.fromkeys(spec.treatment.columns, "the treatment")
    others: dict[Key, tuple[str | None, str]] = {
        ("weights",): (spec.weights, "the weights"),
        **{key: (name, "the id") for key, name in spec.id_keys().items()},
        ("outcome", "visits", "column"): (spec.visit_column, "the visit"),
    }
    for key, (column, role) in others.items():
        if column is not None and roles.setdefault(column, role) != role:
            message = f"{quoted(column)} is already {roles[column]}"
            raise Conflict(key, message, "name another column")
    parts = spec.id_columns if len(spec.id_columns) > 1 else ()
    for key, variable in spec.variables().items():
        for own_key, column in variable.columns().items():
            is_part = column in parts and roles[column] == "the id" and key != ("outcome",)
            # A status can tell of several events, and a last date can end several times.
            is_shared = (
                own_key[0] in ("competing", "components") and roles.get(column) == "the outcome"
            )
            if column in roles and not (is_part or is_shared):
                message = f"{quoted(column)} is already used for {roles[column]}"
                raise Conflict(key + own_key, message, "give each column one role")
            roles[column] = "the outcome" if variable is spec.outcome else "a covariate"
            if own_key[-1] == "baseline":  # It is known before randomisation.
                roles[column] = "the baseline"
    refuse_repeats("subgroups", [item.column for item in spec.subgroups])
    for key, column in spec.grouping_columns().items():
        if roles.get(column) in ("the treatment", "the outcome", "the visit"):
            raise Conflict(
                key,
                f"{quoted(column)} is already used for {roles[column]}",
                "list only columns that were known before randomisation",
            )
