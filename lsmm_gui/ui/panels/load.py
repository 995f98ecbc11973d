"""The parts of the Time tab that concern a load: a pulse train, the ambient temperature and the peaks."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from PySide6.QtWidgets import QWidget

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.expression import parse_list, parse_real
from lsmm_gui.files.pulses import Pulses, pulses_of
from lsmm_gui.systems.plane import to_s
from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.plots.transient import Shown
from lsmm_gui.ui.state.display import Display, duration, percent
from lsmm_gui.ui.widgets.basic import column, row
from lsmm_gui.ui.widgets.form import Form
from lsmm_gui.ui.widgets.table import Column, Table
from lsmm_gui.wording import count, number

_ROWS_IN_VIEW = 4


class LoadForm(Form):
    def __init__(self, engine: Engine, display: Display) -> None:
        super().__init__(engine, display)
        self.heights = self.entry("Pulse height", self._set_heights, tip="One number for each input.")
        self.pulse_width = self.entry("Pulse width", partial(self._set_time, "width"), tip="Such as 2 ms.")
        self.period = self.entry("Pulse period", partial(self._set_time, "period"), tip="Such as 10 ms.")
        self.count = self.entry("Number of pulses", lambda text: self._change_pulses(count=parse_real(text)))
        self.ambient = self.entry(
            "Ambient temperature", self._set_ambient, "none", "It is added to the rise of each temperature."
        )
        self.ambient.setMaximumWidth(70)
        self._pulses = _group(
            "Height", self.heights, "Width", self.pulse_width, "Period", self.period, "Pulses", self.count
        )
        self._ambient = _group("Ambient", self.ambient, "°C", None)
        self.setLayout(layout := column(row(self._pulses, self._ambient), self.notice))
        layout.setContentsMargins(4, 0, 4, 0)

    def draw(self) -> None:
        ambient = self.settings.ambient
        if pulses := pulses_of(self.settings.signal):
            self.heights.show_value(", ".join(number(height, 9) for height in pulses.heights))
            self.pulse_width.show_value(duration(pulses.width, 9))
            self.period.show_value(duration(pulses.period, 9))
            self.count.show_value(f"{pulses.count:.0f}")
        self._pulses.setVisible(pulses is not None)
        self.ambient.show_value("" if ambient is None else number(ambient, 9), self.at_fault("ambient"))
        self._ambient.setVisible(ambient is not None or self._may_be_thermal())
        self.explain("ambient")

    def _may_be_thermal(self) -> bool:
        """Tell whether the model may be a thermal one: by its units, by an RC network, or because it does
        not oscillate."""
        result = self.engine.result
        if self.settings.rc or {"K", "°C", "K/W", "°C/W"} & set(self.engine.labels.output_units):
            return True
        if self.document.kind.is_data:
            return bool(result and not result.poles.imag.any())
        return bool(self.engine.modes and (self.engine.modes.damping > 0.999).all())

    def start_pulses(self) -> None:
        """Apply ten pulses to the input in view, at about the pace of the model's slowest mode."""
        engine, result = self.engine, self.engine.result
        rates = np.abs(to_s(result.poles, result.model.sample_time)) if result else np.ones(1)
        slowest = min(rates[(rates > 0) & np.isfinite(rates)], default=1.0)
        period = max(10.0 ** -round(math.log10(slowest)), 10 * self.document.sample_time)
        heights = np.eye(engine.shape[1])[self.display.channel_of(engine.shape)[1]]
        self.change("Use a pulse train", signal=Pulses(period / 2, period, 10, tuple(heights)).signal())

    def _change_pulses(self, **changes: Any) -> None:
        if pulses := pulses_of(self.settings.signal):
            self.change("Change the pulse train", signal=replace(pulses, **changes).signal())

    def _set_time(self, field: str, text: str) -> None:
        """Set the width or the period. Where that would make the pulses overlap, the other follows."""
        seconds, pulses = self.display.parse_time(text), pulses_of(self.settings.signal)
        times = {field: seconds}
        if pulses and field == "width" and seconds >= pulses.period:
            times["period"] = 2 * seconds
        if pulses and field == "period" and seconds <= pulses.width:
            times["width"] = seconds / 2
        self._change_pulses(**times)

    def _set_heights(self, text: str) -> None:
        heights, inputs = parse_list(text), self.engine.shape[1]
        if len(heights) != inputs or any(height.imag for height in heights):
            raise LsmmError(f"Give {count(inputs, 'real number')}, one for each input.")
        self._change_pulses(heights=tuple(height.real for height in heights))

    def _set_ambient(self, text: str) -> None:
        text = text.removesuffix("°C").strip()
        self.change("Change the ambient temperature", ambient=parse_real(text) if text else None)


def _group(*items: QWidget | str | None) -> QWidget:
    made = QWidget()
    made.setLayout(column(row(*items)))
    return made


class PeakTable(Table):
    """Each output's peak under the signal, its time, and the reduced model's error."""

    def __init__(self, display: Display) -> None:
        self._rows: list[tuple[str, ...]] = []
        titles = {
            "Output": "",
            "Peak": "The largest magnitude, between the signal's times too.",
            "After": "The time from the start of the signal to the peak.",
            "Largest error": "The reduced model's error, as a share of the output's largest change.",
        }
        columns = [
            Column(title, partial(self._text, at), tip=tip) for at, (title, tip) in enumerate(titles.items())
        ]
        super().__init__("Peaks", display, columns)

    def show_peaks(self, shown: Shown | None) -> None:
        self._rows = _peak_rows(shown) if shown else []
        self.show_rows(len(self._rows))
        self.fit_rows(min(max(len(self._rows), 1), _ROWS_IN_VIEW))

    def _text(self, at: int, output: int) -> str:
        return self._rows[output][at]


def _peak_rows(shown: Shown) -> list[tuple[str, ...]]:
    simulation, labels = shown.simulation, shown.simulation.labels
    if (peaks := simulation.peaks) is None or (times := simulation.peak_times) is None:
        return []
    units = labels.output_units or ("",) * len(peaks)
    return [
        (
            labels.output(at),
            f"{number(peak)} {units[at]}".strip(),
            duration(times[at] - simulation.time[0]),
            "–" if shown.errors is None else percent(shown.errors[at]),
        )
        for at, peak in enumerate(peaks)
    ]
