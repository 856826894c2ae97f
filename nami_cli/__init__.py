"""Covariate-adjusted marginal treatment effects for randomised trials."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from nami_cli.errors import DataError, EstimationError, NamiError, SpecError

if TYPE_CHECKING:
    from nami_cli.api.fit import analyse
    from nami_cli.api.plan import plan
    from nami_cli.api.rehearse import rehearse
    from nami_cli.api.simulate import simulate
    from nami_cli.api.size import size

__version__ = "0.4.0"
__all__ = [
    "DataError",
    "EstimationError",
    "NamiError",
    "SpecError",
    "__version__",
    "analyse",
    "plan",
    "rehearse",
    "simulate",
    "size",
]
_MODULES = {
    "analyse": "fit",
    "plan": "plan",
    "rehearse": "rehearse",
    "simulate": "simulate",
    "size": "size",
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `nami --help` does not wait for numpy.
    if name in _MODULES:
        return getattr(import_module(f"nami_cli.api.{_MODULES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
