"""The ranges of the Bode plot's axes."""

import numpy as np
from PySide6.QtWidgets import QApplication

from lsmm_gui.systems.arrays import Array, Band
from lsmm_gui.systems.plane import nyquist
from lsmm_gui.ui.plots.axes import FrequencyAxis, span
from lsmm_gui.ui.plots.bode.curves import BodeCurves
from lsmm_gui.ui.plots.bode.modes import HEADROOM
from lsmm_gui.ui.plots.bode.overlay import ERROR, MAGNITUDE, PHASE
from lsmm_gui.ui.plots.bode.points import FEW_POINTS
from lsmm_gui.ui.plots.items import Curve

_NARROW, _NOTCH_DEPTH = 0.02, 1.5  # A notch within this share of the width is followed for so many decades.
_LOWEST_SHARE = 1e-3  # Of the highest frequency in view: it stands for 0 where a logarithm is needed.
_LEAST_IN_SIGHT = 0.25  # With less of the error curve in view, its axis moves even under the mouse.


class Framing:
    """Fits the axes to the curves, but holds them still while the mouse is over the plot.

    They then follow only the user's own zooming, and a change of the quantity that is plotted.
    """

    def __init__(self, plot: BodeCurves) -> None:
        self._plot, self._canvas, self._engine = plot, plot.canvas, plot.engine
        self.held = False
        self._framed: object = None
        """What was plotted when the axes were last fitted."""
        self._just_opened = True
        self._has_shown_final = False
        """Whether a final result has been drawn. The range of a draft's error is not worth keeping."""
        plot.document.opened.connect(self._start_afresh)

    def _start_afresh(self) -> None:
        self._just_opened, self._has_shown_final = True, False
        self._canvas.reset_view()

    @property
    def zoom(self) -> Band | None:
        """The frequencies in view, if the user has chosen them."""
        if self._just_opened:
            return self._plot.document.study.view.zoom
        low, high = self._in_view(self._plot.axis)
        high = min(high, nyquist(self._plot.document.sample_time))
        return (low, high) if self._canvas.zoomed and low < high else None

    @property
    def is_aimed_at(self) -> bool:
        """Whether the mouse is over the plot, or in a menu that was opened there."""
        menu = QApplication.activePopupWidget()
        return self._canvas.underMouse() or (menu is not None and menu.parent() is self._plot)

    def choose_axis(self) -> FrequencyAxis:
        """Choose the frequency axis and set its range: to everything or, if the user has zoomed, to the
        same frequencies as before."""
        plot, canvas = self._plot, self._canvas
        self.held = self.is_aimed_at and self._plotted() == self._framed
        canvas.legend.keep_height(self.held)
        if self.held:
            return plot.axis
        marks = self._landmarks()
        axis = FrequencyAxis.of(plot.display, marks.max(initial=0))
        if self._just_opened and (stored := self.zoom):
            canvas.zoomed = True
            canvas.frame(0, x=span([axis.position(np.array(stored))], margin=0))
        elif not canvas.zoomed:
            canvas.frame(0, x=span([axis.position(marks)], 1e-6, margin=0.02))
        elif axis != plot.axis:
            canvas.frame(0, x=span([axis.position(np.array(self._in_view(plot.axis)))], margin=0))
        self._just_opened = False
        return axis

    def fit_heights(self) -> None:
        """Fit the vertical axes to what is in view."""
        plot, canvas, modes = self._plot, self._canvas, self._engine.modes
        size, phase, error = plot.reduced_curves
        if not (self.held and self._has_shown_final) or _is_lost(error):
            self._has_shown_final |= self._engine.final is not None
            errors = [error, *(curves[ERROR] for curves in plot.pin_curves)]
            canvas.frame(ERROR, y=span(map(_without_notches, errors), 1.5, margin=0.1) or (-4, 0.5))
        if self.held:
            return
        full_size = _without_notches(plot.full_curves[MAGNITUDE])
        low, high = span([full_size, _clipped_near(size.in_view(), full_size)], 0.2, margin=0.07) or (-2, 2)
        if self._engine.lacks_ports:
            canvas.frame(MAGNITUDE, y=(0, 1.1 * len(modes or ()) + 1))
        else:
            canvas.frame(MAGNITUDE, y=(low, high + HEADROOM * (high - low) * bool(modes)))
        canvas.frame(PHASE, y=span([plot.full_curves[PHASE].in_view(), phase.in_view()], 20, margin=0.1))
        self._framed = self._plotted()

    def _plotted(self) -> object:
        """Return a key of what is plotted. When it changes, the axes are fitted again even under the
        mouse."""
        plot, engine, display = self._plot, self._engine, self._plot.display
        system = engine.overview or plot.full, engine.modes is None, engine.result is None
        view = self._canvas.zoomed, tuple(self._canvas.box.viewRange()[0]), plot.printing
        return system, view, plot.channel, display.hertz, display.linear, display.relative

    def _in_view(self, axis: FrequencyAxis) -> Band:
        low, high = map(axis.omega, self._canvas.box.viewRange()[0])
        return low or high * _LOWEST_SHARE, high

    def _landmarks(self) -> Array:
        """Return the frequencies that must be in view when the plot is not zoomed."""
        overview, modes, settings = self._engine.overview, self._engine.modes, self._plot.settings
        if self._engine.lacks_ports and modes:
            return np.outer(modes.frequencies, (0.8, 1.05)).ravel()
        if overview is None:
            return self._plot.full.omega
        few = len(settings.points) <= FEW_POINTS  # Many reach far beyond the response.
        own = [abs(point.s) for point in settings.points] if few else []
        corners = [omega for omega, _ in settings.weight_curve]
        marks = [*overview.omega[[0, -1]], *overview.band, *(settings.band or ()), *own, *corners]
        if finer := self._plot.reduced.finer:
            marks += [finer.omega[0], finer.omega[-1]]
        return np.array([mark for mark in marks if mark == 0 or 1e-90 < mark < 1e90])


def _is_lost(curve: Curve) -> bool:
    values, (low, high) = curve.in_view(), curve.box.viewRange()[1]
    return bool(np.count_nonzero((low <= values) & (values <= high)) < _LEAST_IN_SIGHT * len(values))


def _without_notches(curve: Curve) -> Array:
    """Return a curve's values in view, with narrow notches cut off, since their depth would squeeze the
    rest."""
    (x, y), visible, (low, high) = curve.points, curve.in_view(), curve.box.viewRange()[0]
    if not visible.size:
        return visible
    evenly = np.interp(np.linspace(low, high, 100), x[np.isfinite(y)], y[np.isfinite(y)])
    return np.maximum(visible, np.quantile(evenly, _NARROW) - _NOTCH_DEPTH)


def _clipped_near(exponents: Array, others: Array) -> Array:
    """Clip the model's log gains to half a decade below the system's (`others`) and two decades above
    them."""
    return np.clip(exponents, others.min() - 0.5, others.max() + 2) if others.size else exponents
