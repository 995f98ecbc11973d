"""Numbers as the window, the command and the exported files write them."""

import math


def number(value: float | None, digits: int = 4) -> str:
    """Format a number with this many significant digits, as in `0.0125` or `1.25e7`. An exponent is used
    below 0.001 and from 100,000 up."""
    if value is None or math.isnan(value):
        return "–"
    if not math.isfinite(value):
        return "∞" if value > 0 else "-∞"
    mantissa, exponent = f"{value + 0.0:.{digits - 1}e}".split("e")
    if -3 <= int(exponent) < 5:
        return f"{float(f'{mantissa}e{exponent}'):.{max(digits, 5)}g}"
    return f"{float(mantissa):.{digits}g}e{int(exponent)}"


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"
