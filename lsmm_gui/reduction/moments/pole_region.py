"""The region in which free poles may lie."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from lsmm_gui.reduction.moments.poles import Poles
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.reference.sharp_poles import RESOLUTION, SharpPoles

# Replaces `RESOLUTION` where the system's own resonances are sharper than that allows.
_BLIND_RESOLUTION = 0.01
_LEEWAY = 3  # A pole that the data determines may be this many times sharper than it was found to be.
_AMPLE_DAMPING = 0.2  # This damping ratio is allowed however far apart the points are.
# The least ratio of a pair's imaginary part to its real part. Nearer to the real axis, its two basis
# functions coincide.
_LEAST_FREQUENCY = 1e-3
_ON_EDGE = 1.001  # A pole within this factor of a bound counts as being on it.
_RESTING = 1.02  # The same for a finished model, whose search may stop a little short of the bound.
_AT_NYQUIST = 1e12  # The Nyquist frequency maps to infinity, or through rounding to a value above this.
_SPREAD = np.linspace(0, 1, 100)  # Extra knots for the table of least widths, for where the points are few.
_ARC = np.sin(np.linspace(0, np.pi / 2, 12))  # More knots, along the circle of radius `least_size`.
_BEYOND_POINTS = 100  # A discrete pole this much faster than the highest point acts as a constant.


@dataclass(frozen=True, eq=False)
class Region:
    """The stable poles that the points can resolve.

    A sharper pole could hide a peak between two points, so it is admitted only where the data shows that
    there is one. A pole's *width* is its distance from the imaginary axis. All values are in the half-plane
    of `plane.to_half_plane`.
    """

    middles: Array
    """The midpoints between the frequencies of neighbouring points."""
    gaps: Array
    """The distance between those neighbours."""
    slowest: float
    fastest: float
    damping: float
    sample_time: float
    admitted: Array = field(default_factory=lambda: np.zeros(0, complex))
    """The data's own sharp poles, each moved as close to the axis as a free pole may be there."""
    least_size: float = 0.0
    """No free pole lies nearer to the origin than this."""

    @staticmethod
    def resolved_by(z: Array, slowest: float, fastest: float, damping: float, sample_time: float) -> Region:
        """Make the region of the poles that the points `z` resolve.

        `slowest` and `fastest` bound a pole's magnitude, in rad/s. `damping` is the least damping ratio of
        the system's poles, or 1 if the points were placed to resolve those.
        """
        lines = np.unique(np.abs(plane.to_half_plane(z, sample_time)))
        if sample_time:
            lines = lines[lines < _AT_NYQUIST]
            slowest, fastest = slowest * sample_time / 2, _BEYOND_POINTS * max(lines.max(initial=0), 1.0)
        lines = np.r_[-lines[:1][lines[:1] > 0], lines, 2 * max(fastest, lines.max(initial=0))]
        if len(lines) < 2:
            lines = np.r_[0, lines]
        return Region((lines[1:] + lines[:-1]) / 2, np.diff(lines), slowest, fastest, damping, sample_time)

    def admitting(self, sharp: SharpPoles | None) -> Region:
        """Return the region extended to include the sharp poles that the data shows."""
        if sharp is None:
            return self
        poles = plane.from_s(-sharp.widths / _LEEWAY + 1j * sharp.frequencies, self.sample_time)
        return replace(self, admitted=plane.to_half_plane(poles, self.sample_time))

    def least_width(self, frequency: Array) -> Array:
        """Return the least distance from the axis that a pole may have at each frequency."""
        return np.interp(frequency, *self._floor, left=0.0)

    @cached_property
    def _floor(self) -> tuple[Array, Array]:
        """A table of frequencies, and of the least distance from the axis that a pole may have at each.

        The frequencies are those at which `least_width` bends. Every step of a descent reads the table.
        """
        spread = self.slowest / 10 * (10 * self.fastest / self.slowest) ** _SPREAD
        knots = np.concatenate([np.abs(self.middles), self.admitted.imag, self.least_size * _ARC, spread])
        knots.sort()
        return knots, self._width_allowed(knots)

    def _width_allowed(self, frequency: Array) -> Array:
        gap = np.interp(frequency, self.middles, self.gaps)
        like_system = np.maximum(_BLIND_RESOLUTION * gap, self.damping * (frequency + self.slowest))
        least = np.minimum(
            np.minimum(RESOLUTION * gap, like_system), _AMPLE_DAMPING * frequency + self.slowest
        )
        if self.least_size:
            least = np.maximum(least, np.sqrt(np.maximum(self.least_size**2 - frequency**2, 0)))
        if not len(self.admitted):
            return least
        away = np.abs(np.subtract.outer(frequency, self.admitted.imag))
        return np.minimum(least, np.min(RESOLUTION * away - self.admitted.real, axis=-1))

    def rests_on_floor(self, poles: Array) -> Array:
        """Tell which poles are resonances that are as sharp as the spacing of the points allows."""
        w = plane.to_half_plane(poles, self.sample_time)
        return self.is_sharp(poles, _RESTING) & (w.real < 0) & (-w.real < _AMPLE_DAMPING * w.imag / _RESTING)

    def is_sharp(self, poles: Array, margin: float = 1.0) -> Array:
        """Tell which poles are closer to the axis than `margin` times the least width allowed."""
        w = plane.to_half_plane(poles, self.sample_time)
        return -w.real < margin * self.least_width(w.imag)

    def confine(self, poles: Poles) -> Poles:
        """Reflect the free poles into the stable half-plane, and move them into the region."""
        w = plane.to_half_plane(poles.values, self.sample_time)
        return self._place(poles, np.abs(w.real), w.imag)

    def free_poles(self, w: Array, rows: Array | None = None) -> Poles:
        """Make poles at the places `w` of the half-plane, or as near to them as the region allows."""
        return self.confine(Poles.free(plane.from_half_plane(np.asarray(w, complex), self.sample_time), rows))

    def moved(self, poles: Poles, step: Array) -> Poles:
        """Move the unlocked poles by `step`, in units of each pole's distance from the imaginary axis.

        The real part of a step multiplies that distance by exp(−step), so no pole can cross the axis. The
        imaginary part shifts the frequency. The poles are then clipped to the region.
        """
        w = plane.to_half_plane(poles.values, self.sample_time)
        width = -w.real * np.exp(-step.real)
        return self._place(poles, width, w.imag + step.imag * (width - w.real) / 2)

    def unit_steps(self, poles: Poles) -> Array:
        """Return the derivative of each pole with respect to its step in `moved`."""
        w = plane.to_half_plane(poles.values, self.sample_time)
        return -w.real * ((1 + poles.values) ** 2 / 2 if self.sample_time else 1 + 0j)

    def blocked(self, poles: Poles, descent: Array) -> Array:
        """Tell which poles sit on the region's edge and would cross it by going along `descent`."""
        w = plane.to_half_plane(poles.values, self.sample_time)
        reach = w.real * np.where(descent > 0, 1 / _ON_EDGE, _ON_EDGE)
        return np.where(descent > 0, reach > -self.least_width(w.imag), reach <= -self.fastest)

    def _place(self, poles: Poles, width: Array, frequency: Array) -> Poles:
        """Move the unlocked poles to −`width` + j·`frequency`, clipped to the region."""
        directions = poles.directions
        if directions.shape[1] > 1:  # A pair that crosses the real axis swaps with its conjugate.
            directions = np.where(((frequency < 0) & ~poles.locked)[:, None], directions.conj(), directions)
        frequency = np.minimum(np.abs(frequency), self.fastest)
        width = np.minimum(np.maximum(width, self.least_width(frequency)), self.fastest)
        frequency = poles.pair * np.maximum(frequency, _LEAST_FREQUENCY * width)
        values = plane.from_half_plane(1j * frequency - width, self.sample_time)
        return poles.placed(np.where(poles.locked, poles.values, values), directions)
