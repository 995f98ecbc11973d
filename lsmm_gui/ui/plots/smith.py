"""The Smith chart of a reflection Γ, on a grid of the impedance z = (1 + Γ)/(1 − Γ)."""

from typing import Any

import numpy as np

from lsmm_gui.systems.arrays import Channel
from lsmm_gui.systems.plane import format_complex
from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.plots.items import Curve, Markers, Note, Notes
from lsmm_gui.ui.plots.nyquist import Locus
from lsmm_gui.ui.state.display import Display

_PARTS = (0.2, 0.5, 1.0, 2.0, 5.0)  # The resistances and reactances that have a line.
_VIEW = 1.12  # Leaves room around the unit circle for the labels.


class SmithChart(Locus):
    def __init__(self, engine: Engine, display: Display) -> None:
        super().__init__(engine, display, "Smith chart")
        (plot,) = self.canvas.plots
        self.canvas.hide_axes()
        self.grid, self.rim = Curve(plot, width=1), Curve(plot, width=1.4)
        self.labels, self.start = Notes(plot), Markers(plot, "o")
        for item in (self.grid, self.rim, self.labels):
            item.setZValue(-1)

    def serves(self) -> bool:
        return self.engine.labels.symbol == "S" and bool(self.channels())

    def channels(self) -> list[Channel | None]:
        """List the reflection channels, whose input and output are the same port."""
        chosen = self.engine.channels
        return [
            (at, chosen.inputs.index(port)) for at, port in enumerate(chosen.outputs) if port in chosen.inputs
        ]

    @property
    def channel(self) -> Channel | None:
        """The reflection channel to plot: that of the port which is the selected input in the other plots, or
        else the first."""
        reflections = [each for each in self.channels() if each]
        return min(reflections, key=lambda each: each[1] != self.display.channel[1], default=None)

    def draw(self) -> None:
        colors, legend = self.display.colors, self.draw_curves()
        sweep = np.tan(np.linspace(-np.pi / 2, np.pi / 2, 721))
        circles = [r + 1j * (1 + r) * sweep for r in _PARTS]
        arcs = [np.abs(sweep[360:]) * (1 + abs(x)) + 1j * x for x in (0, *_PARTS, *np.negative(_PARTS))]
        grid, rim = (
            np.concatenate([np.r_[_reflection(z), np.nan] for z in (*circles, *arcs)]),
            _reflection(1j * sweep),
        )
        self.grid.show_data(grid.real, grid.imag, colors["border"])
        self.rim.show_data(rim.real, rim.imag, colors["faint"])
        notes = [Note(_reflection(r), 0, f"{r:g}", colors["muted"], (1, 1)) for r in _PARTS]
        for x in (*_PARTS, *np.negative(_PARTS)):
            place = 1.06 * _reflection(1j * x)
            notes.append(Note(place.real, place.imag, f"{x:+g}j".replace("-", "−"), colors["muted"]))
        self.labels.show_notes(notes)
        self.start.show_data(self.values[:1].real, self.values[:1].imag, colors["full"], 8)
        if self.omega.size:
            legend.append(("●", colors["full"], f"starts at {self.display.frequency(self.omega[0], 3)}"))
        self.canvas.dress(colors, legend)
        if not self.canvas.zoomed:
            reach = max(_VIEW, float(np.nanmax(np.abs(self.values), initial=0)))
            self.canvas.frame(0, (-reach, reach), (-reach, reach))

    def describe(self, value: complex) -> str:
        text, result, channel = f"Γ = {format_complex(value, 4)}", self.engine.result, self.channel
        if value == 1 or not (result and channel):
            return text
        z, network = (1 + value) / (1 - value), result.model.network
        reference = complex(network.impedances[channel[1]]) if network else 1j
        if reference.imag:  # What Z is then depends on how the waves were defined.
            return f"{text}      z = {format_complex(z, 4)}"
        return f"{text}      Z = {format_complex(z * reference, 4)} Ω, against {reference.real:g} Ω"


def _reflection(z: Any) -> Any:
    return (z - 1) / (z + 1)
