"""The axis of a plot over time."""

import numpy as np

from lsmm_gui.systems.arrays import Array
from lsmm_gui.ui.plots import axes
from lsmm_gui.ui.plots.canvas import Canvas
from lsmm_gui.ui.state.display import Display


def name_time_axis(canvas: Canvas, display: Display, time: Array) -> Array:
    """The positions of the times, on an axis that is logarithmic if they are spaced so."""
    steps = np.diff(time)
    if len(time) > 3 and time[0] > 0 and time[-1] > 1e3 * time[0] and np.median(steps) < np.mean(steps) / 5:
        canvas.name_bottom("Time (s)", axes.logarithmic)
        return axes.log10(time)
    seconds, name = display.time_unit(time.max(initial=0))
    canvas.name_bottom(axes.title("Time", name), axes.linear)
    return time / seconds
