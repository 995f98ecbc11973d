"""A figure is one number or verdict about a result. The window, the command and the exports show the same."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass
from enum import IntEnum, auto

from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.labels import Labels
from lsmm_gui.wording import number


class Rank(IntEnum):
    """How prominently a figure is shown."""

    HEADLINE = auto()
    """What the fit makes small. It is shown first, and in large type."""
    MAIN = auto()
    MINOR = auto()
    """It says little about whether the model does its job, so it comes last, and the window folds it away."""


@dataclass(frozen=True)
class Figure:
    name: str
    """Its key in the JSON output."""
    label: str
    value: float | str | None
    """A number, or words. None is shown as a dash."""
    unit: str
    """The unit in which it is shown. For % the `value` is a fraction, and for dB a factor."""
    help: str
    """A sentence that says what it means."""
    _: KW_ONLY
    rank: Rank = Rank.MAIN
    digits: int = 3
    remark: str = ""
    """Words that follow the value, such as `at 3 rad/s`."""
    symbol: str = ""
    """What stands before the value in large type, such as γ."""
    footnote: str = ""
    """A condition without which the value would mislead."""
    full: tuple[float | str | None] | None = None
    """The value that the full model has, if the two are shown side by side."""
    alarm: bool = False
    """Whether it says that the model is unfit for use."""

    @property
    def text(self) -> str:
        return self._format(self.value)

    @property
    def full_text(self) -> str:
        return self._format(self.full[0]) if self.full else ""

    @property
    def line(self) -> str:
        """The value with its remark and its footnote, as one line for a terminal or a file."""
        asides = ", ".join(filter(None, (self.full and f"full: {self.full_text}", self.footnote)))
        return " ".join(filter(None, (self.text, self.remark, asides and f"({asides})")))

    def _format(self, value: float | str | None) -> str:
        if isinstance(value, str):
            return value
        if value is None or not math.isfinite(value):
            return number(value)
        match self.unit:
            case "%":
                return f"{number(100 * value, self.digits)} %"
            case "dB":
                return f"{20 * math.log10(value):+.1f} dB".replace("-", "−")
            case "°":
                return f"{value:.1f}°"
        return f"{number(value, self.digits)} {self.unit}".rstrip()


def worst_output(name: str, label: str, errors: Array, labels: Labels, help: str) -> Figure:
    """Report the largest of the outputs' `errors` as a percentage, and name its output."""
    output = labels.output(int(errors.argmax()))
    where = f"in output {output}" if output.isdecimal() else f"in {output}"
    return Figure(name, label, float(errors.max()), "%", help, remark=where if len(errors) > 1 else "")
