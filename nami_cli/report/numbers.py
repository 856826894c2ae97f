"""Numbers as text. Halves round away from zero, as in SAS, and what is absent prints as a dash."""

import math
from decimal import ROUND_HALF_UP, Context, Decimal

ABSENT = "-"
SMALLEST_P = 0.0001
LARGEST_LOG = 700  # Not far above this, `exp` overflows.
_WIDE = Context(prec=400, rounding=ROUND_HALF_UP)  # Room for every digit of the largest float.


def fixed(value: float | None, decimals: int = 3) -> str:
    """`value` to that many decimal places."""
    if value is None or math.isnan(value):
        return ABSENT
    if math.isinf(value):
        return "inf" if value > 0 else "-inf"
    # Fifteen digits are what a float holds: 2.675 is then a half, though stored a little below.
    rounded = _WIDE.quantize(Decimal(f"{value:.15g}"), Decimal(1).scaleb(-decimals))
    return f"{rounded.copy_abs() if rounded == 0 else rounded:f}"


def decimals_for(value: float | None, digits: int = 3) -> int:
    """The decimal places that show `digits` significant digits of `value`."""
    if not value or not math.isfinite(value):
        return digits - 1
    return max(
        0, digits - 1 - Context(digits, ROUND_HALF_UP).create_decimal(f"{value:.15g}").adjusted()
    )


def significant(value: float | None, digits: int = 3) -> str:
    """At least `digits` significant digits, with an exponent only for extreme values."""
    if value and math.isfinite(value) and not 1e-5 <= abs(value) < 1e9:
        return f"{Context(digits, ROUND_HALF_UP).create_decimal(f'{value:.15g}'):e}"
    return fixed(value, decimals_for(value, digits))


def plain(value: float) -> str:
    """A number that the user chose, such as a margin or a time, without trailing zeros."""
    return f"{value:.10g}"


def ratio(log_value: float | None) -> str:
    """The ratio whose logarithm is given: three decimals near 1, fewer when it is large."""
    if log_value is None:
        return ABSENT
    value = math.inf if log_value >= LARGEST_LOG else math.exp(log_value)
    return significant(value, 4 if 0.9995 <= value < 100 else 3)


def p_value(value: float | None) -> str:
    if value is not None and value < SMALLEST_P:
        return f"<{SMALLEST_P}"
    return fixed(value, 4)


def p_phrase(value: float) -> str:
    """`p=0.0312` or `p<0.0001`, for a sentence; without spaces, no line breaks inside it."""
    return f"p<{SMALLEST_P}" if value < SMALLEST_P else f"p={p_value(value)}"


def percent(share: float | None, decimals: int = 0) -> str:
    return ABSENT if share is None else f"{fixed(100 * share, decimals)}%"


def level(share: float) -> str:
    """A confidence level, as `95%` or `97.5%`."""
    return f"{plain(100 * share)}%"


def count(value: int | None) -> str:
    return ABSENT if value is None else f"{value:,}"


def interval(low: str, high: str) -> str:
    """Two formatted ends, as `(low, high)`."""
    return ABSENT if low == high == ABSENT else f"({low}, {high})"
