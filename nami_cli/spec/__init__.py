"""YAML to a validated `Spec`."""

from nami_cli.spec.analysis import Spec

__all__ = ["Spec"]
