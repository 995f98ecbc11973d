"""The three plots of the Bode view, with their axis and their curves. Overlays see only this part."""

import numpy as np

from lsmm_gui.systems.arrays import Array, Channel
from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.plots.axes import FrequencyAxis
from lsmm_gui.ui.plots.canvas import Canvas
from lsmm_gui.ui.plots.items import DASHED, Curve
from lsmm_gui.ui.plots.plot import Plot
from lsmm_gui.ui.plots.traces import Trace
from lsmm_gui.ui.state.display import Display


class BodeCurves(Plot):
    def __init__(self, engine: Engine, display: Display) -> None:
        super().__init__(engine, display, Canvas("Bode plot", heights=(5, 3, 4)))
        magnitude, phase, error = self.canvas.plots
        self.axis = FrequencyAxis()
        self.full_curves = Curve(magnitude), Curve(phase)
        self.reduced_curves = Curve(magnitude, DASHED), Curve(phase, DASHED), Curve(error, width=1.4)
        self.pin_curves: list[tuple[Curve, ...]] = []
        self.full = self.reduced = Trace()

    @property
    def is_steerable(self) -> bool:
        """Whether the user can set interpolation points, a band and a weight for this model. A time record
        takes none, since it is fitted in the time domain."""
        return self.document.kind.takes("points") and not self.engine.lacks_ports

    def channels(self) -> list[Channel | None]:
        return [None, *each] if len(each := super().channels()) > 1 else each

    @property
    def channel(self) -> Channel | None:
        return None if self.display.largest and self.engine.shape != (1, 1) else super().channel

    @property
    def plotted_error(self) -> Array:
        return self._error(self.full, self.reduced)

    def positions(self, omega: Array) -> Array:
        """Convert frequencies to positions on the axis. On a logarithmic axis, 0 is put at the left end of
        the curve."""
        zero = not self.axis.step and self.full.omega.size
        return self.axis.position(np.where(omega == 0, self.full.omega[0], omega) if zero else omega)

    def _error(self, full: Trace, model: Trace) -> Array:
        size = full.gain[: len(model.error)]
        with np.errstate(all="ignore"):
            relative = np.maximum(model.error / size, np.finfo(float).eps)  # An exact match stays in sight.
            return relative if self.display.relative else relative * size
