"""The methods that need an optional package."""

from collections.abc import Iterable

from nami_cli.runtime.extras import require_extra

_PACKAGES = {"tmle_xgb": "xgboost"}


def require_extras(methods: Iterable[str], scheduler: str | None = None) -> None:
    """Refuse before any work what would otherwise be saved as a failure of the data."""
    for method in sorted(_PACKAGES.keys() & methods):
        require_extra(_PACKAGES[method], method, scheduler)
