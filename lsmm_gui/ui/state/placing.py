"""Placing poles through Δ: what each gesture does to the settings. Nothing here knows about Qt.

The numerical modules are imported where they are used, since the window starts without SciPy.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.progress import SILENT, Progress
from lsmm_gui.reduction.objectives import INDEX, MEAN_SQUARE
from lsmm_gui.reduction.points import upper_half
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Point, Settings
from lsmm_gui.systems import grid, plane
from lsmm_gui.systems.arrays import Array, Channel
from lsmm_gui.ui.state import edits

if TYPE_CHECKING:
    from lsmm_gui.reduction.moments.conditions import Conditions
    from lsmm_gui.reduction.moments.locus import Locus
    from lsmm_gui.reduction.moments.signal_generator import SignalGenerator
    from lsmm_gui.ui.state.display import Display

MOST_ENTRIES = 130
"""A longer Δ is too crowded to be dragged, and its locus too slow to follow the mouse."""
# The poles are followed through these shares of the way to a typed value.
_TYPED_STEPS = np.geomspace(1e-6, 1, 40)
_LARGEST = 1e100  # The eigenvalues for a larger Δ might overflow.
_HELD = 1e-7  # A pole has not moved if it is within this share of its distance from the points.
_VALLEY = 1e-6  # A relative error treats gains below this share of the peak as if they were at it.
_OFF_AXIS = "Too few of the points lie on the frequency axis. Tick Automatic, and try again."


def is_editable(settings: Settings, result: Result | None) -> bool:
    """Tell whether the user can edit Δ, the vector that places the poles, with these settings. It takes one
    channel and few enough points, none of them automatic. `small_problem` makes such settings."""
    if settings.strategy == "delta":
        return True
    if settings.automatic or result is None or result.model.shape != (1, 1):
        return False
    return result.fit.conditions.count <= MOST_ENTRIES


def moments_of(conditions: Conditions) -> Iterable[tuple[complex, int, bool]]:
    """List the point and the order of each moment, and whether it has a conjugate."""
    return zip(
        conditions.s.tolist(), conditions.orders.tolist(), (conditions.copies > 1).tolist(), strict=True
    )


def entry_names(moments: Iterable[tuple[complex, int, bool]], display: Display) -> list[str]:
    """Name each entry of Δ after its point."""
    return [
        ", ".join(filter(None, [display.point(s, 4), f"k = {order}" if order else "", part]))
        for s, order, paired in moments
        for part in (("Re", "Im") if paired else ("",))
    ]


def small_problem(settings: Settings, result: Result, channel: Channel, is_measured: bool) -> Settings:
    """Return settings with so few interpolation points that Δ can be edited by hand: about twice as many
    entries as the model's order. They give the poles of `result`, and a similar error in `channel`.
    `is_measured` says that the system is known only at samples."""
    from lsmm_gui.reduction.moments.few_points import choose_points, spare_eigenvalues
    from lsmm_gui.reduction.moments.signal_generator import SignalGenerator

    if 2 * result.order > MOST_ENTRIES:
        raise LsmmError(f"Δ would have too many entries to edit. Lower the order to {MOST_ENTRIES // 2}.")
    conditions, step = result.fit.conditions, result.model.sample_time
    feedthrough = settings.feedthrough
    if settings.goal.in_loop:  # A fit in the loop has a feedthrough of its own.
        feedthrough = "fit"
    elif settings.goal.is_integral and settings.automatic and not settings.band:  # These keep the system's.
        feedthrough = "keep"
    poles = np.array(edits.reduced_poles(result.settings, result))
    rows, weights = choose_points(
        conditions,
        result.fit.errors[:, *channel],
        _measure(settings, result, channel, is_measured),
        poles,
        feedthrough == "fit" or is_measured or bool(settings.discretise),
    )
    if settings.weighting:
        weights = weights / settings.weighting.weights(np.abs(conditions.s[rows])) ** 2
    # The H2 error makes a plainer headline than J does. It brings weights of its own, which ours make up for.
    objective = MEAN_SQUARE if np.isfinite(result.errors.h2) else INDEX
    if objective is MEAN_SQUARE and not is_measured and len(rows) > 1:
        places = np.unique(np.abs(np.r_[conditions.s[rows], conditions.s[conditions.pinned]]))
        weights = (
            weights / grid.trapezoid_weights(places)[np.searchsorted(places, np.abs(conditions.s[rows]))]
        )
    weights = weights / np.median(weights)
    own = zip(result.points, (x for x in settings.points if x.enabled), strict=False)
    own_pins = {point.s for point, asked in own if asked.pinned}
    points = {s: Point(s, weight=float(f"{w:.3g}")) for s, w in zip(conditions.s[rows], weights, strict=True)}
    for s, order in zip(conditions.s[conditions.pinned], conditions.orders[conditions.pinned], strict=True):
        points[s] = Point(s, int(order), pinned=s in own_pins)
    chosen = sorted(points.values(), key=lambda point: abs(point.s))
    s = np.array([point.s for point in chosen for _ in range(point.order + 1)])
    orders = np.array([order for point in chosen for order in range(point.order + 1)])
    generator = SignalGenerator(plane.from_s(s, step), orders)
    every = np.r_[s, s[generator.pair].conj()]
    if len(every) < result.order or not len(rows):
        raise LsmmError(_OFF_AXIS)
    delta = generator.assign(np.r_[result.poles, spare_eigenvalues(every, result.poles, step)])
    return replace(
        settings,
        points=tuple(chosen),
        automatic=False,
        objective=objective.name,
        feedthrough=feedthrough,
        strategy="delta",
        delta=tuple(delta),
        poles=tuple(poles),
        order=result.order,
        tolerance=None,
        method=None,  # Δ places discrete poles in z, which only a fit in z can take.
        prewarp=None,
    )


def _measure(settings: Settings, result: Result, channel: Channel, is_measured: bool) -> Array:
    """Return a weight for each interpolation condition, for the squared distance between two models in
    `channel`. Only unpinned values at frequencies above 0 count, and the other conditions get 0.

    The weight sums a quadrature weight, for the H2 error, and a uniform one. The latter stands for the peak
    error, since automatic points crowd around every resonance. A stable loop adds a term for its own error.
    """
    conditions = result.fit.conditions
    usable = (conditions.orders == 0) & (conditions.s.real == 0) & (conditions.copies == 2)
    rows = np.flatnonzero(usable & ~conditions.pinned)
    rows = rows[np.argsort(conditions.s[rows].imag)]
    omega, measure = conditions.s[rows].imag, np.zeros(len(usable))
    if len(rows) < 2:
        raise LsmmError(_OFF_AXIS)
    emphasis = settings.weighting.weights(omega) ** 2 if settings.weighting else np.ones(len(rows))
    widths = np.ones(len(rows)) if is_measured else grid.trapezoid_weights(omega)
    if settings.goal.is_relative:
        sizes = np.abs(conditions.values[rows, *channel])
        emphasis = emphasis / np.maximum(sizes, _VALLEY * sizes.max()) ** 2
    squares = np.abs(result.fit.errors[rows, *channel]) ** 2
    parts = [emphasis * widths, emphasis]
    if settings.goal.in_loop and result.loop and result.loop.stable:
        # An error also counts by what it does to the closed loop.
        closed = np.interp(omega, result.loop.curves.omega, result.loop.difference)
        parts.append(emphasis * closed**2 / np.maximum(squares, _VALLEY**2 * squares.max() or 1))
    for weights in parts:
        measure[rows] += weights / (weights @ squares or weights.sum())
    return measure


@dataclass(frozen=True)
class Placement:
    """A Δ at the start of a gesture, from which each frame of the gesture makes its settings."""

    settings: Settings
    """The settings, which have the strategy `delta`."""
    conditions: Conditions = field(compare=False)
    poles: Array = field(compare=False)
    """All r poles of the model, with their conjugates."""

    @staticmethod
    def of(settings: Settings, result: Result | None) -> Placement | None:
        """Make the placement for these settings. Return None if Δ cannot be edited, or if the result does
        not yet say where its points are."""
        if result is None or not is_editable(settings, result):
            return None
        conditions, is_current = result.fit.conditions, result.settings == settings
        if settings.strategy != "delta":
            if not is_current:
                return None
            settings = edits.with_delta(settings, result, result.matrices.Delta[:, 0])
        elif result.settings.points != settings.points or conditions.count != len(settings.delta):
            return None
        poles = result.poles if is_current else plane.with_conjugates(np.array(settings.poles, complex))
        is_in_range = np.all(np.abs(np.r_[settings.delta, poles]) < _LARGEST)
        if not (is_in_range and 0 < len(poles) <= conditions.count <= MOST_ENTRIES):
            return None
        return Placement(settings, conditions, poles)

    @property
    def holds_poles(self) -> bool:
        """Whether the computed eigenvalues of S − ΔL still match the model's poles. They may not: with the
        paper's own Δ, rounding errors make some of them unstable."""
        found = self.eigenvalues[: len(self.poles)]
        distances = np.abs(self.conditions.z[:, None] - self.poles).min(axis=0)
        return bool(np.all(np.abs(found - self.poles) <= _HELD * distances))

    def made_robust(self, sample_time: float) -> Settings:
        """Return settings whose Δ gives the same poles in spite of rounding errors. If the present Δ does
        not, the eigenvalues of S − ΔL that the model leaves out are moved."""
        from lsmm_gui.reduction.moments.few_points import spare_eigenvalues

        s = self.conditions.s
        every = np.r_[s, s[self._generator.pair].conj()]
        if self.holds_poles or not s.imag.any():
            return self.settings
        spare = spare_eigenvalues(every, self.poles, sample_time)
        return replace(self.settings, delta=tuple(self._generator.assign(np.r_[self.poles, spare])))

    @cached_property
    def _generator(self) -> SignalGenerator:
        from lsmm_gui.reduction.moments.signal_generator import SignalGenerator

        return SignalGenerator(self.conditions.z, self.conditions.orders)

    @cached_property
    def eigenvalues(self) -> Array:
        """All ν eigenvalues of S − ΔL, with the model's poles first."""
        from lsmm_gui.reduction.moments.locus import eigenvalues_from

        return eigenvalues_from(self._generator, np.array(self.settings.delta), self.poles)

    def locus(self, entry: int, values: Array, progress: Progress = SILENT) -> Locus:
        from lsmm_gui.reduction.moments.locus import trace

        return trace(self._generator, np.array(self.settings.delta), entry, values, self.poles, progress)

    def along(self, entry: int, locus: Locus, at: int) -> Settings:
        """Return the settings in which one entry of Δ has the value at index `at` of its locus. The
        model's poles stay on their branches."""
        delta = list(self.settings.delta)
        delta[entry] = locus.values[at]
        return replace(self.settings, delta=tuple(delta), poles=_one_of_each_pair(locus.poles[at]))

    def with_entry(self, entry: int, value: float) -> Settings:
        start = self.settings.delta[entry]
        locus = self.locus(entry, np.r_[start + (value - start) * _TYPED_STEPS[:-1], value])
        return self.along(entry, locus, locus.nearest(value))

    def with_pole(self, old: complex, new: complex) -> Settings:
        """Find the Δ that moves one pole, with its conjugate, and leaves all other eigenvalues alone."""
        values = self.eigenvalues.copy()
        poles, first = values[: len(self.poles)], int(np.argmin(np.abs(self.poles - old)))
        if old.imag:
            distances = np.abs(self.poles - old.conjugate())
            poles[np.argmin(distances)] = new.conjugate()
        poles[first] = new
        with np.errstate(all="ignore"):
            delta = self._generator.assign(values)
        if not np.isfinite(delta).all():  # The pole lies on a point.
            return self.settings
        return replace(self.settings, delta=tuple(delta), poles=_one_of_each_pair(poles))


def move_pole(settings: Settings, result: Result | None, old: complex, new: complex) -> Settings:
    """Return the settings with the reduced model's pole `old` moved to `new`. If Δ places the poles, it is
    recomputed, and if the pole is locked, the lock moves. Otherwise all other poles are fixed where they
    are."""
    placement = Placement.of(settings, result) if settings.strategy == "delta" else None
    if placement and bool(old.imag) == bool(new.imag):
        return placement.with_pole(old, upper_half(new))
    if settings.strategy == "optimal" and edits.contains(settings.poles, old):
        return edits.lock_instead(settings, old, new)
    poles = list(edits.reduced_poles(settings, result))
    poles[int(np.argmin(np.abs(np.array(poles) - old)))] = new
    return edits.with_poles(settings, poles)


def _one_of_each_pair(poles: Array) -> tuple[complex, ...]:
    """Keep one pole of each conjugate pair. A pole whose conjugate is outside the model comes last, so
    that it is dropped first."""
    is_paired = np.isin(poles.conj(), poles)
    return tuple(np.r_[poles[is_paired & (poles.imag >= 0)], poles[~is_paired]].tolist())
