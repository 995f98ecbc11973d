"""The error that the headline allows at each frequency.

A peak error is a share of the system's highest peak, so in a valley it allows a large relative error.
"""

import numpy as np

from lsmm_gui.systems.arrays import Array
from lsmm_gui.ui.plots.axes import log10
from lsmm_gui.ui.plots.bode.curves import BodeCurves
from lsmm_gui.ui.plots.bode.overlay import ERROR, Overlay
from lsmm_gui.ui.plots.items import DASHED, NOTHING, Curve
from lsmm_gui.ui.plots.legend import DASHES, Entry
from lsmm_gui.ui.state.owners import figures_of


class Allowance(Overlay):
    def __init__(self, plot: BodeCurves) -> None:
        super().__init__(plot)
        self.curve = Curve(self.canvas.plots[ERROR], DASHED, 1)
        self.curve.setZValue(-1)

    def _headline(self) -> str:
        """Return the text of the final model's main error figure if that is the unweighted peak error, and
        otherwise an empty string."""
        result = self.engine.final
        if not (result and self.plot.is_steerable and result.errors.weighted is None):
            return ""
        headline = figures_of(result)[0]
        return headline.text if headline.name == "peak_fraction" and result.errors.peak > 0 else ""

    def legend(self) -> list[Entry]:
        text = self._headline()
        return [(DASHES, self.display.colors["muted"], f"what {text} allows")] if text else []

    def draw(self) -> None:
        x: Array = NOTHING
        allowed: Array = NOTHING
        if self._headline() and (result := self.engine.final):
            full, (low, high) = self.plot.full, result.band
            inside = (low <= full.omega) & (full.omega <= high)
            x, sizes = self.plot.axis.position(full.omega[inside]), full.gain[inside]
            allowed = log10(np.full(len(x), result.errors.peak)) - (
                log10(sizes) if self.display.relative else 0
            )
        self.curve.show_data(x, allowed, self.display.colors["muted"])
