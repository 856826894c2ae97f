"""Whether an optional package can be imported where the work will run."""

from importlib import import_module

from nami_cli.errors import NamiError


def require_extra(package: str, needed_by: str, scheduler: str | None = None) -> None:
    """The package's extra has the package's name. With a `scheduler`, its workers are asked."""
    if scheduler is None:
        lacking = [] if _can_import(package) else ["here"]
    else:
        from nami_cli.runtime.cluster import ask_workers

        answers = ask_workers(_can_import, package, scheduler)
        lacking = [f"on the worker {worker}" for worker, found in answers.items() if not found]
    if lacking:
        raise NamiError(
            f"{needed_by} needs {package}, which is not installed {lacking[0]}",
            f"install the extra: pip install 'nami-cli[{package}]'",
        )


def _can_import(package: str) -> bool:
    try:
        import_module(package)
    except Exception:  # A package without its compiled library raises an error of its own.
        return False
    return True
