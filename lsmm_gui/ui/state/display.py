"""How things are shown. None of it changes a result."""

import math
import re
from typing import Any

from PySide6.QtCore import QObject, Signal

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.expression import parse_real
from lsmm_gui.study.saved import Viewpoint
from lsmm_gui.systems.arrays import Band, Channel
from lsmm_gui.systems.model import System
from lsmm_gui.systems.plane import format_complex
from lsmm_gui.ui.state.flags import without_flags
from lsmm_gui.ui.state.owners import kind_of
from lsmm_gui.ui.theme import Colors
from lsmm_gui.wording import number

_NUMBER = r"\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_FREQUENCIES = re.compile(rf"(?:({_NUMBER}) (to|and) )?({_NUMBER}) rad/s")
_LARGE, _SMALL = {0: "", 3: "k", 6: "M", 9: "G", 12: "T"}, {-12: "p", -9: "n", -6: "µ", -3: "m", 0: ""}


class Display(QObject):
    changed = Signal()
    selection_changed = Signal()
    mode_selected = Signal()

    def __init__(self, colors: Colors, hertz: bool, decibels: bool) -> None:
        super().__init__()
        self.colors, self.hertz, self.decibels = colors, hertz, decibels
        self.prefers_hertz = hertz
        """Whether the user has chosen Hz. A file in Hz overrules this only while it is open."""
        self.unfolded = frozenset[str]()
        """The parts of the window that the user has asked for, and that a plain reduction does not show."""
        self.linear = False
        """Whether the frequency axis is linear."""
        self.relative = True
        """Whether the error is plotted relative to |W|."""
        self.channel: Channel = (0, 0)
        """The channel to plot, counted among those that are reduced."""
        self.largest = True
        """Whether plots that can do so show the largest singular value instead of one channel."""
        self.zoom: Band | None = None
        """The frequencies that the user has zoomed the Bode plot to."""
        self.hidden_pins: frozenset[str] = frozenset()
        self.selected: frozenset[int] = frozenset()
        """The selected rows of the table of points."""
        self.mode: complex | None = None
        """The pole of the mode that is selected in the table of modes and on the Bode plot."""

    def set(self, **choices: Any) -> None:
        for name, value in choices.items():
            setattr(self, name, value)
        self.prefers_hertz = choices.get("hertz", self.prefers_hertz)
        self.changed.emit()

    def unfold(self, part: str, unfolded: bool = True) -> None:
        self.set(unfolded=self.unfolded | {part} if unfolded else self.unfolded - {part})

    @property
    def viewpoint(self) -> Viewpoint:
        return Viewpoint(self.channel, self.largest, self.linear, self.zoom)

    def adopt(self, system: System, view: Viewpoint) -> None:
        """Reset the display for a model that was just opened. What the saved `view` leaves open follows
        from the kind of model."""
        kind, self.hertz = kind_of(system), self.prefers_hertz or system.labels.hertz
        self.largest = kind.plots_largest_gain if view.largest is None else view.largest
        self.linear = kind.is_swept_evenly(system) if view.linear is None else view.linear
        self.relative, self.unfolded = not kind.has_nulls, self.unfolded - {"interface"}
        self.set(channel=view.channel, zoom=view.zoom, hidden_pins=frozenset(), mode=None)

    def select_mode(self, pole: complex | None) -> None:
        if pole != self.mode:
            self.mode = pole
            self.mode_selected.emit()

    def select(self, rows: frozenset[int]) -> None:
        if rows != self.selected:
            self.selected = rows
            self.selection_changed.emit()

    @property
    def unit(self) -> float:
        """The unit of frequency, in rad/s."""
        return math.tau if self.hertz else 1.0

    @property
    def unit_name(self) -> str:
        return "Hz" if self.hertz else "rad/s"

    def frequency(self, omega: float, digits: int = 4) -> str:
        """Format a frequency given in rad/s in the unit shown, as in `2.4 GHz` or `59.57 rad/s`."""
        return " ".join(self._prefixed(omega / self.unit, digits, _LARGE)) + self.unit_name

    def frequency_entry(self, omega: float, digits: int = 6) -> str:
        """Format a frequency without its unit, as in `2.4G`, for a field or a column that names the unit."""
        return "".join(self._prefixed(omega / self.unit, digits, _LARGE))

    def parse_frequency(self, text: str) -> float:
        """Read a frequency, and return it in rad/s. The text is in the unit shown, unless it ends in
        another."""
        if re.search(r"mhz\s*$", text):
            raise LsmmError("mhz can be read in two ways. Write MHz or mHz.")
        text = re.sub(r"(?i)g(?=hz\s*$)", "G", text)
        return _parse_quantity(text, {"Hz": math.tau, "rad/s": 1.0}, self.unit)

    def time(self, seconds: float, digits: int = 4) -> str:
        """Format a duration: as in `20 ns` if frequencies are shown in Hz, and as in `2e-8 s` otherwise."""
        return " ".join(self._prefixed(seconds, digits, _SMALL)) + "s"

    def time_unit(self, seconds: float) -> tuple[float, str]:
        """Return the size in seconds and the name of the unit in which `time` formats this duration."""
        exponent = _exponent(seconds, _SMALL) if self.hertz else 0
        return 10.0**exponent, _SMALL[exponent] + "s"

    def parse_time(self, text: str) -> float:
        """Read a time such as `0.1`, `20n` or `20 ns`, and return it in seconds."""
        return _parse_quantity(text, {"s": 1.0}, 1.0)

    def _prefixed(self, value: float, digits: int, prefixes: dict[int, str]) -> tuple[str, str]:
        return prefixed(value, digits, prefixes) if self.hertz else (number(value, digits), "")

    def sentence(self, message: object) -> str:
        """Reword a warning or an error for the window, with frequencies in the unit shown and without the
        command's flags. None gives ""."""
        text = "" if message is None else without_flags(str(message))

        def converted(found: re.Match[str]) -> str:
            first = f"{self.frequency(float(found[1]))} {found[2]} " if found[1] else ""
            return first + self.frequency(float(found[3]))

        return _FREQUENCIES.sub(converted, text) if self.hertz else text

    def magnitude(self, gain: float) -> str:
        return f"{20 * math.log10(gain):.2f} dB" if self.decibels and gain > 0 else number(gain)

    def point(self, s: complex, digits: int = 6) -> str:
        """Format an interpolation point as text that `edits.parse_points` reads back."""
        return f"s = {format_complex(s, digits)}" if s.real else self.frequency_entry(s.imag, digits)

    def channel_of(self, shape: tuple[int, ...]) -> Channel:
        """Return the chosen channel, or the first if a model of this shape does not have it. `shape` ends
        in the numbers of outputs and inputs."""
        return self.channel if self.channel[0] < shape[-2] and self.channel[1] < shape[-1] else (0, 0)


def prefixed(value: float, digits: int = 4, prefixes: dict[int, str] = _LARGE) -> tuple[str, str]:
    """Split a value into its digits and its SI prefix, as in ("2.4", "G")."""
    exponent = _exponent(float(f"{value:.{digits}g}"), prefixes)
    return number(value / 10.0**exponent, digits), prefixes[exponent]


def duration(seconds: float, digits: int = 4) -> str:
    """Write a time with the prefix that suits it, as in `20 ms`."""
    return " ".join(prefixed(seconds, digits, _SMALL)) + "s"


def _exponent(value: float, prefixes: dict[int, str]) -> int:
    """Return the exponent of the SI prefix that leaves a number from 1 to 999, or 0 if there is no such
    prefix."""
    if not 0 < abs(value) < math.inf:
        return 0
    exponent = 3 * (int(f"{value:e}".split("e")[1]) // 3)
    return exponent if exponent in prefixes else 0


def _parse_quantity(text: str, units: dict[str, float], usual: float) -> float:
    text = text.strip()
    name = next((name for name in units if text.lower().endswith(name.lower())), "")
    digits = re.sub(r"(?<=[\d.])\s+(?=[^\W\d]$)", "", text[: len(text) - len(name)].rstrip())
    return parse_real(digits) * units.get(name, usual)


def percent(fraction: float) -> str:
    return f"{number(100 * fraction, 3)} %"


def summary(system: System, display: Display | None = None) -> str:
    """Describe a system in one line: its size, ports, sample time and delay."""
    time = display.time if display else lambda seconds: f"{number(seconds)} s"
    parts = [kind_of(system).extent(system)]
    if network := system.network:
        ohms = dict.fromkeys(format_complex(complex(impedance), 4) for impedance in network.impedances)
        parts += [f"{system.inputs}-port {network.parameters}"] + (
            [f"{'/'.join(ohms)} Ω"] if len(ohms) <= 3 else []
        )
    elif any(system.shape):
        parts.append(f"{system.inputs} in, {system.outputs} out")
    if system.sample_time:
        parts.append(f"sampled every {time(system.sample_time)}")
    if system.delays:
        parts.append(f"delay up to {time(float(system.delays.total().max()))}")
    return ", ".join(parts)
