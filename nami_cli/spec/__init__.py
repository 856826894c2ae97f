"""YAML to a validated `Spec`."""

from nami_cli.spec.analysis import Spec
from nami_cli.spec.load import load_spec, load_yaml

__all__ = ["Spec", "load_spec", "load_yaml"]
