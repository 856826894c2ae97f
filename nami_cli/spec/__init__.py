"""YAML to a validated `Spec`."""

from nami_cli.spec.load import load_spec, load_yaml
from nami_cli.spec.spec import Spec

__all__ = ["Spec", "load_spec", "load_yaml"]
