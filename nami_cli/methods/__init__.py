"""The registry of estimators: each module here that it names exports a `METHOD`."""

from importlib import import_module

from nami_cli.methods.base import Method


def get_method(name: str) -> Method:
    """Imported on first use, so that an analysis loads only the methods that it runs."""
    return import_module(f"{__name__}.{name}").METHOD
