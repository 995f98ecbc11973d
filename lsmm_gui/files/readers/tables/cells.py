"""The numbers in the cells of a table, however they are spelled."""

import cmath
import math
import re
from dataclasses import dataclass, field

import numpy as np

_WRAPPING = "[];,' "
_REAL = r"[-+]?+(?:\d++\.?+\d*+|\.\d++)(?:e[-+]?+\d++)?+"
_NUMBER = re.compile(
    r"([-+]?+ ?+(?:[.,]?+\d(?:[\d.,]|[ '’](?=\d{3}))*+(?:[ed][-+]?+\d++)?+|inf(?:inity)?+|nan))"
    r" ?+(?:([kmg]?)(hz|$)|(db|°|deg|rad/s|rad))?+",
    re.IGNORECASE,
)
_POLAR = re.compile(rf"\(({_REAL}|-inf)(?:(db),|,(?=.*[°º]))\s?+({_REAL})[^\d\s,()]{{0,3}}\)", re.IGNORECASE)
_CARTESIAN = re.compile(rf"\(?+(?=[^,]*\.)({_REAL}), ?+(?=.*\.)({_REAL})\)?+", re.IGNORECASE)
_COMPLEX = re.compile(
    rf"\(?+(?:({_REAL}) ?+(?=[-+]))?+(?:\+(?=-))?+([-+]?+) ?+({_REAL})[ij]\)?+", re.IGNORECASE
)


def has_decimal_commas(cells: list[str]) -> bool:
    """Tell whether the cells use decimal commas.

    Numbers such as 1,234 and 1.234 are ambiguous, so they count only if the others do not decide.
    """
    digits = [
        found[1]
        for cell in cells
        if (found := _NUMBER.fullmatch(cell.strip(_WRAPPING))) and not _CARTESIAN.fullmatch(cell)
    ]
    clear = [
        number for number in digits if not re.fullmatch(r"[-+]?[1-9]\d{0,2}(([.,])\d{3})(\2\d{3})*", number)
    ]
    for numbers in clear, digits:
        votes = sum(int(np.sign(number.rfind(",") - number.rfind("."))) for number in numbers)
        if votes:
            return votes > 0
    return False


@dataclass
class CellReader:
    decimal_comma: bool
    units: dict[int, str] = field(default_factory=dict)
    """For each column, the unit last seen after a number in it, or "complex"."""

    def row(self, cells: list[str]) -> list[complex | None]:
        try:
            # The quick way, for plain numbers. `float` would also take 1_0, and 1.234 may mean 1234.
            joined = "".join(cells)
            if "_" not in joined and not (self.decimal_comma and "." in joined):
                return [float(cell.replace(",", ".") if self.decimal_comma else cell) for cell in cells]
        except ValueError:
            pass
        return [self.value(cell, column) for column, cell in enumerate(cells)]

    def value(self, cell: str, column: int) -> complex | None:
        cell = cell.strip(_WRAPPING)
        try:
            if (value := _complex(cell, self.decimal_comma)) is not None:
                self.units[column] = "complex"
                return value
            if not (found := _NUMBER.fullmatch(cell)):
                return None
            digits, prefix, *unit = found.groups("")
            if any(unit):
                self.units[column] = "".join(unit)
            scale = {"k": 1e3, "K": 1e3, "M": 1e6, "m": 1e-3, "G": 1e9}.get(prefix, 1)
            return float(self.plain(digits)) * scale
        except (ValueError, OverflowError):
            return None

    def plain(self, digits: str) -> str:
        """Remove the thousands separators from a number, and give it a decimal point."""
        digits = re.sub("[ '’]", "", digits).lower().replace("d", "e")
        group, point = (r"\.", ",") if self.decimal_comma else (",", r"\.")
        if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}({group}\d{{3}})+({point}\d*)?", digits):
            digits = re.sub(group, "", digits)
        return digits.replace(",", ".")


def _complex(cell: str, decimal_comma: bool) -> complex | None:
    """Parse a complex number written as (-3dB,45°), 0.5,-0.5 or 0.5-0.5j. Return None for anything else."""
    if polar := _POLAR.fullmatch(cell) or _POLAR.fullmatch(re.sub(r"(?<=\d),(?=\d)", ".", cell)):
        return cmath.rect(
            10 ** (float(polar[1]) / 20) if polar[2] else float(polar[1]), math.radians(float(polar[3]))
        )
    if pair := _CARTESIAN.fullmatch(cell):
        return complex(float(pair[1]), float(pair[2]))
    if cell.endswith(("i", "j", "j)")) and (
        both := _COMPLEX.fullmatch(cell.replace(",", ".") if decimal_comma else cell)
    ):
        return complex(float(both[1] or 0), float(both[3]) * (-1 if both[2] == "-" else 1))
    return None
