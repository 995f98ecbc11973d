"""A small Bode plot of a model that is about to be opened."""

import numpy as np

from lsmm_gui.progress import Progress
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.model import StateSpace, System, select
from lsmm_gui.systems.time.record import Record
from lsmm_gui.ui.background.worker import Job, Lane, Worker
from lsmm_gui.ui.dialogs.record_reading import preview_record
from lsmm_gui.ui.plots import axes
from lsmm_gui.ui.plots.axes import FrequencyAxis, span
from lsmm_gui.ui.plots.canvas import Canvas
from lsmm_gui.ui.plots.items import NOTHING, Curve
from lsmm_gui.ui.plots.traces import channel_trace
from lsmm_gui.ui.state.display import Display

_MOST_STATES = 2000


class Preview(Canvas):
    def __init__(self, worker: Worker, display: Display) -> None:
        super().__init__("Preview", heights=(1, 1))
        self._worker, self._display, self._axis = worker, display, FrequencyAxis()
        self.magnitude, self.phase = map(Curve, self.plots)
        for plot in self.plots:
            plot.vb.setMouseEnabled(x=False)
        self.setMinimumSize(360, 220)

    def show_system(self, system: System | None, hertz: bool | None = None) -> None:
        """Plot the first channel of a system, or clear the plot for None. `hertz` overrules the window's
        unit of frequency, so that the plot can be compared with the file."""
        usual = self._display.prefers_hertz or bool(system and system.labels.hertz)
        self._axis = FrequencyAxis(usual if hertz is None else hertz)
        self.name_bottom(self._axis.title, self._axis)
        self._worker.cancel(Lane.IMPORT_PREVIEW)
        if isinstance(system, Record):
            preview_record(self, (self.magnitude, self.phase), self._display, system)
            return
        self.plots[0].getAxis("left").name("dB", axes.decibels)
        self.plots[1].getAxis("left").name("Phase (°)", axes.degrees)
        self._draw((NOTHING, NOTHING, NOTHING))
        too_large = isinstance(system, StateSpace) and system.states > _MOST_STATES
        caption = "Too large for a preview" if too_large else "Preview"
        if system and not all(system.shape):
            caption = "No response until it has an input and a sensor"
        elif system and not too_large:
            caption += f" of {system.labels.channel((0, 0))}" if system.shape != (1, 1) else ""
            self._worker.submit(
                Job(Lane.IMPORT_PREVIEW, lambda progress: [_sweep(system, progress)], self._draw)
            )
        self.dress(self._display.colors, [("", "", caption)])

    def _draw(self, response: tuple[Array, Array, Array]) -> None:
        omega, gain, phase = response
        x, y, color = self._axis.position(omega), axes.log10(gain), self._display.colors["full"]
        self.magnitude.show_data(x, y, color)
        self.phase.show_data(x, phase, color)
        self.frame(0, span([x], margin=0.02), span([y], 0.2))
        self.frame(1, y=span([phase], 20))


def _sweep(system: System, progress: Progress) -> tuple[Array, Array, Array]:
    from lsmm_gui.study.session import Session

    system = select(system, (0, 0))
    with Session(system) as session:
        sweep = session.response(progress=progress)
    delay, measured = float(np.max(system.delays.total())), session.kind.is_data
    trace = channel_trace(sweep.omega, sweep.values[:, 0, 0], delay, measured)
    return trace.omega, trace.gain, trace.phase
