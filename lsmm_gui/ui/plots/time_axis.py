"""The axis of a plot over time."""

from collections.abc import Callable

import numpy as np

from lsmm_gui.systems.arrays import Array
from lsmm_gui.ui.plots import axes
from lsmm_gui.ui.plots.canvas import Canvas
from lsmm_gui.ui.state.display import Display

_CLOCK = 1e4  # Times that start this many durations from 0 are a clock's, and are too long for the ticks.


def name_time_axis(canvas: Canvas, display: Display, time: Array) -> Callable[[Array], Array]:
    """Set up the x axis for these times, logarithmic if they are spaced so. Return the function that maps
    times to positions on it."""
    steps = np.diff(time)
    if len(time) > 3 and time[0] > 0 and time[-1] > 1e3 * time[0] and np.median(steps) < np.mean(steps) / 5:
        canvas.name_bottom("Time (s)", axes.logarithmic)
        return axes.log10
    start = time[0] if len(time) > 1 and time[0] > _CLOCK * steps.sum() else 0.0
    seconds, name = display.time_unit(time.max(initial=0) - start)
    canvas.name_bottom(axes.title("Time from the start" if start else "Time", name), axes.linear)
    return lambda times: (times - start) / seconds
