"""The methods that a spec can name, and their options."""

from typing import Literal

from nami_cli.spec.base import Section

MethodName = Literal["mi", "nami", "ltm", "ystd", "lrcl", "tmle", "tmle_xgb", "standardisation"]


class Options(Section):
    """Options of the comparators."""
