"""The poles that a response really has: dropping hidden modes, and classifying the others."""

import numpy as np

from lsmm_gui.systems import grid, plane
from lsmm_gui.systems.arrays import Array, Band
from lsmm_gui.systems.dense.modal import Modal

UNDAMPED = 1e-4
"""The damping ratio that an undamped pole is given in frequency grids and in the heights of peaks."""
RESONANCE_MARGIN = 0.0025
"""Absolute errors and peaks count no nearer to an undamped resonance than this fraction of its frequency."""
HIDDEN_LASTING, _HIDDEN = 1e-10, 1e-13
"""A mode whose term is below this fraction of the others' is taken for rounding.

A mode that does not decay would make the model unstable, so it must pass the higher `HIDDEN_LASTING`.
"""
_UNIT_BITS = 10  # Units are powers of 1024, which scale without rounding.
_SAME_POLE = 1e-11  # Relative distance within which computed poles are one repeated pole.


def minimal(modal: Modal, sample_time: float) -> Modal:
    """Drop the hidden modes, and merge those of a repeated pole into as many as its residue has rank."""
    modal = modal[modal.residue_sizes > 0]
    if not len(modal):
        return modal
    modal = modal[np.argsort(modal.poles.real + 0.739 * modal.poles.imag, kind="stable")]
    rates = np.abs(plane.to_s(modal.poles, sample_time)) * (sample_time or 1)
    starts = np.flatnonzero(np.r_[True, np.abs(np.diff(modal.poles)) > _SAME_POLE * rates[1:]])
    counts = np.diff(np.r_[starts, len(modal)])
    noise = _background(modal, sample_time)
    if (counts > 1).any():
        residues = np.add.reduceat(modal.products, starts)[counts > 1]
        merged = Modal.from_residues(modal.poles[starts[counts > 1]], residues)
        nearest = [np.argmin(np.abs(modal.poles - pole)) for pole in merged.poles]
        noise = np.r_[noise[starts[counts == 1]], noise[nearest]]
        modal = modal[starts[counts == 1]] + merged
    s = plane.to_s(modal.poles, sample_time)
    floor = np.where(lasting(modal.poles, sample_time), HIDDEN_LASTING, _HIDDEN)
    return modal[modal.residue_sizes / _sizes(s, sample_time) > floor * noise]


def port_units(modal: Modal) -> tuple[Array, Array]:
    """Return a scale for each output and for each input. Divided by these, all ports are of similar size.

    A mode that only a small port sees is then not taken for rounding. Ports of like size all get 1.
    """

    def units(rows: Array) -> Array:
        sizes = np.abs(rows).max(axis=0, initial=0)
        powers = np.frexp(np.where(sizes > 0, sizes, sizes.max()))[1]
        return np.ldexp(1.0, -_UNIT_BITS * ((powers.max() - powers) // _UNIT_BITS))

    return units(modal.left), units(modal.right)


def _background(modal: Modal, sample_time: float) -> Array:
    """Estimate Σ|residue|/distance near each pole, which is the scale of the rounding errors there."""
    sizes = _sizes(plane.to_s(modal.poles, sample_time), sample_time)
    rank = np.argsort(sizes)
    sizes, residues = sizes[rank], modal.residue_sizes[rank]
    total = np.empty(len(modal))
    total[rank] = np.cumsum(residues) / sizes + np.cumsum((residues / sizes)[::-1])[::-1]
    return total


def slowest_rate(s: Array, sample_time: float) -> float:
    """Return the smallest |pole| apart from integrators, or a default frequency if there is no other pole."""
    sizes = np.abs(s[s != 0])
    return float(
        min(
            sizes.min() if sizes.size else 0.03 / sample_time if sample_time else 1.0,
            plane.nyquist(sample_time),
        )
    )


def _sizes(s: Array, sample_time: float) -> Array:
    return np.where(s == 0, slowest_rate(s, sample_time), np.abs(s))


def on_axis(poles: Array, sample_time: float) -> Array:
    return np.abs(np.abs(poles) - 1) < 1e-15 if sample_time else poles.real == 0


def undamped(poles: Array, sample_time: float) -> Array:
    """Mark the poles that are resonances on the boundary of stability."""
    return on_axis(poles, sample_time) & (plane.to_s(poles, sample_time).imag != 0)


def essential(poles: Array, sample_time: float) -> Array:
    """Mark the poles that a reduced model must keep: integrators and unstable poles."""
    return lasting(poles, sample_time) & ~undamped(poles, sample_time)


def lasting(poles: Array, sample_time: float) -> Array:
    """Mark the poles that do not decay."""
    return on_axis(poles, sample_time) | (plane.to_s(poles, sample_time).real > 0)


def features(poles: Array, sample_time: float, damping: float = UNDAMPED) -> Array:
    """Map the poles to the s-plane and move them off the axis, so that a grid can be graded around them."""
    s = plane.to_s(poles, sample_time)
    s = np.where(on_axis(poles, sample_time), 1j * s.imag, s)
    return grid.blunted(s, damping, slowest_rate(s, sample_time))


def axis_frequencies(poles: Array, sample_time: float) -> Array:
    """Return the frequencies of the poles on the axis, where the response is infinite."""
    return np.abs(plane.to_s(poles[on_axis(poles, sample_time)], sample_time).imag)


def heights(modal: Modal, sample_time: float) -> Array:
    """Estimate the peak of each mode's own response, |residue|/|real part|."""
    widths = -features(modal.poles, sample_time).real
    return modal.residue_sizes / (-np.expm1(-widths * sample_time) if sample_time else widths)


def resonances(poles: Array, heights: Array, sample_time: float) -> Array:
    """Return the frequencies of the poles that make a peak, the highest first."""
    s = plane.to_s(poles[np.argsort(-heights, kind="stable")], sample_time)
    return s.imag[s.imag > np.abs(s.real)]


def band_around(poles: Array, sample_time: float) -> Band:
    """Return a band from a decade below the slowest pole to a decade above the fastest.

    In discrete time it ends at the Nyquist frequency.
    """
    s = plane.to_s(poles, sample_time)
    slowest = slowest_rate(s, sample_time)
    if sample_time:
        return min(slowest / 10, plane.nyquist(sample_time) / 100), plane.nyquist(sample_time)
    return slowest / 10, 10 * max(slowest, float(np.abs(s).max(initial=0)))
