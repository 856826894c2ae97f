"""Numbers as text. Halves round away from zero, as in SAS, and what is absent prints as a dash."""

import math
from collections.abc import Sequence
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


def shared_decimals(values: Sequence[float | None], like: Sequence[float | None] = ()) -> int:
    """Decimals for three digits of the largest of `like`, or else of `values`.

    There are more if the spread of `values` would otherwise show fewer than two digits.
    """
    own, model = _finite(values), _finite(like)
    decimals = decimals_for(max(map(abs, model or own), default=None))
    spread = max(own, default=0) - min(own, default=0)
    return max(decimals, min(decimals_for(spread, 2), decimals + 6)) if spread else decimals


def _finite(values: Sequence[float | None]) -> list[float]:
    return [value for value in values if value is not None and math.isfinite(value)]


def ratios(*logs: float | None) -> list[str]:
    """The ratios whose logarithms are given: three decimals, but from two to four digits."""

    def shown(value: float | None) -> str:
        if value and 1e-5 <= value < 1e9:
            return fixed(value, max(min(3, decimals_for(value, 4)), decimals_for(value, 2)))
        return "0" if value == 0 else significant(value)

    return list(map(shown, exponentials(logs)))


def finely(values: Sequence[float | None], like: Sequence[float | None], least: int) -> list[str]:
    """Format `values` with the decimals that show three digits of the spread of `like`."""
    model = _finite(like)
    spread = max(model, default=0) - min(model, default=0)
    decimals = max(least, min(decimals_for(spread), 15))
    return [significant(x) if x and abs(x) >= 1e9 else fixed(x, decimals) for x in values]


def exponentials(logs: Sequence[float | None]) -> list[float | None]:
    return [x if x is None else math.inf if x >= LARGEST_LOG else math.exp(x) for x in logs]


def ratio(log_value: float | None) -> str:
    return ratios(log_value)[0]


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


def with_share(part: int, whole: int) -> str:
    """Format a count with its percentage, as in `11 (13.9%)`."""
    return f"{count(part)} ({percent(part / whole, 1)})" if whole else count(part)


def with_outcome(patients: int | None, having: int | None) -> str:
    """`160 (158)`: the patients compared, and those of them who have an outcome."""
    return ABSENT if patients is None else f"{count(patients)} ({count(having)})"


def interval(low: str, high: str) -> str:
    """Two formatted ends, as `(low, high)`."""
    return ABSENT if low == high == ABSENT else f"({low}, {high})"
