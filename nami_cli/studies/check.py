"""`nami check`: a spec or a plan against its data, with no model fitted and no arms compared."""

from dataclasses import replace
from pathlib import Path

from nami_cli.errors import NamiError
from nami_cli.results.check import Check, PlanCheck, Problem
from nami_cli.results.wording import quoted
from nami_cli.spec.load import SpecLike, Written
from nami_cli.spec.plan import endpoint_keys, load_analysis_plan
from nami_cli.studies.check_data import check_data


def check_trial(written: SpecLike, folder: Path, data: str | None) -> tuple[Check, list[NamiError]]:
    """Check one spec, whose paths start from `folder`. With looks, add the information so far."""
    check, errors, loaded = check_data(written, folder, data)
    if errors or loaded is None or loaded[0].looks is None:
        return check, errors
    from nami_cli.analysis.blinded import blinded_look  # Any other check loads no method.

    try:
        return replace(check, looks=blinded_look(*loaded)), errors
    except NamiError as error:
        return replace(check, problems=(Problem(message=error.message, hint=error.hint),)), [error]


def check_plan(written: Written, path: Path) -> tuple[PlanCheck, list[NamiError]]:
    """Check a plan's own keys and, if they are in order, each endpoint against its data."""
    # These load the methods, which the check of a spec does not need.
    from nami_cli.analysis.loading import reading_once
    from nami_cli.studies.plan.hypotheses import undecided
    from nami_cli.studies.plan.run import read_endpoints

    checks, errors, plan = {}, [], None
    try:
        plan = load_analysis_plan(written)
        with reading_once(plan.specs, path.parent):
            for name in plan.endpoints:
                checks[name], own = check_trial(endpoint_keys(written, name)[0], path.parent, None)
                errors += [type(e)(f"endpoint {quoted(name)}: {e.message}", e.hint) for e in own]
            undecided(plan, read_endpoints(plan, path)[1])
    except NamiError as error:
        errors.append(error)
    problems = tuple(Problem(message=error.message, hint=error.hint) for error in errors)
    warnings = [*(plan.warnings if plan else ())]
    warnings += [warning for check in checks.values() for warning in check.warnings]
    title = plan.heading.title if plan else None
    found = PlanCheck(title=title, endpoints=checks, problems=problems, warnings=tuple(warnings))
    return found, errors
