"""The account of the data: who was analysed, and who was left out."""

from nami_cli.report import numbers, words
from nami_cli.report.fit import phrases
from nami_cli.report.table import Table
from nami_cli.results.analysis import Result
from nami_cli.results.wording import counted


def population(result: Result) -> str:
    patients = counted(sum(arm.patients for arm in result.rows.arms), "patient")
    conditions = [
        f"{column} is {' or '.join(map(str, value)) if isinstance(value, list) else value}"
        for column, value in (result.provenance.spec.get("where") or {}).items()
    ]
    selection = f", from the rows where {words.listed(conditions)}" if conditions else ""
    return f"The {patients} analysed{selection}."


def row_tables(result: Result) -> list[Table]:
    flow = result.rows
    columns = {
        "Rows": [arm.rows for arm in flow.arms],
        "Patients": [arm.patients for arm in flow.arms],
        "Complete": [arm.complete for arm in flow.arms],
        "No outcome": [arm.missing_outcome for arm in flow.arms],
        "Lack a covariate": [arm.missing_covariate for arm in flow.arms],
    }
    if columns["Patients"] == columns["Rows"]:
        del columns["Patients"]
    names = [
        phrases.marked_as_control(arm.arm) if arm.arm == result.treatment.control else arm.arm
        for arm in flow.arms
    ]
    cells = [map(numbers.count, [*counts, sum(counts)]) for counts in columns.values()]
    analysed, read = numbers.count(flow.analysed), numbers.count(flow.read)
    tables = [
        Table(
            title=f"Rows analysed: {analysed} of {read} read",
            header=("Arm", *columns),
            rows=tuple(zip([*names, "All arms"], *cells, strict=True)),
        )
    ]
    if flow.excluded:
        by_arm = any(exclusion.arm is not None for exclusion in flow.excluded)
        rows = [
            (words.sentence_case(e.reason), e.arm or numbers.ABSENT, numbers.count(e.rows))
            for e in flow.excluded
        ]
        header, *body = (row if by_arm else row[::2] for row in [("Reason", "Arm", "Rows"), *rows])
        title = f"Rows left out: {numbers.count(flow.read - flow.analysed)}"
        tables.append(Table(title=title, header=header, rows=tuple(body), labels=len(header) - 1))
    return tables
