"""Numbers as a paper prints them."""

import math

MISSING = "–"
WITHHELD = "withheld"


def decimals_for(value: float, digits: int = 3) -> int:
    """The decimal places that show `digits` significant digits of `value`."""
    if not math.isfinite(value) or value == 0:
        return digits - 1
    return max(0, digits - 1 - math.floor(math.log10(abs(value))))


def number(value: float, decimals: int | None = None, signed: bool = False) -> str:
    """`value` with a real minus sign; three significant digits unless `decimals` is given."""
    if math.isnan(value):
        return MISSING
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    places = decimals_for(value) if decimals is None else decimals
    sign = "+" if signed and value != 0 else ""
    if abs(value) >= 1e9 or (places > 8 and value != 0):
        return f"{value:{sign}.2e}".replace("-", "−")
    return f"{value:{sign},.{places}f}".replace("-", "−")


def plain(value: float) -> str:
    """A number that somebody chose, such as a horizon, without trailing zeros."""
    return f"{value:,.7g}".replace("-", "−")


def with_unit(name: str, unit: str) -> str:
    """``Time (days)``, or the name alone where nobody gave a unit."""
    return f"{name} ({unit})" if unit else name


def interval(lower: float, upper: float, decimals: int | None = None) -> str:
    if math.isnan(lower) or math.isnan(upper):
        return MISSING
    return f"{number(lower, decimals)} to {number(upper, decimals)}"


def count(value: float) -> str:
    """A count; an empty one has been withheld for privacy."""
    return WITHHELD if math.isnan(value) else f"{round(value):,}"


def p_value(value: float) -> str:
    return "<0.001" if value < 0.001 else number(value, 3)
