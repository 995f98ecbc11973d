"""Frequency grids whose spacing follows the distance to the nearest pole.

A rational function varies on the scale of that distance, so such a grid resolves every
resonance with a few points and is logarithmic between them.
"""

from collections.abc import Iterable

import numpy as np

from lsmm_gui.systems.arrays import Array, Band

NO_DAMPING = 1e-11
"""A smaller damping ratio counts as none: double precision has too few frequencies across such a peak."""
_SAME = 1e-13  # Relative distance of two frequencies that differ by rounding alone.
_SLACK = 1e-12  # An end of a band may have moved by this fraction through a change of unit or a logarithm.
_CLEARLY_FINER = 0.7
_CONTENDER = 0.9  # Peaks above this fraction of the highest are refined too.


def graded(poles: Array, span: Band, step: float, at_least: int = 0) -> Array:
    """Make a grid over `span`, ends included, with a spacing of `step` × the distance to the nearest pole.

    The poles are in the s-plane, and none is on the axis.
    """
    scale = span[1]
    centres, widths, edges = _nearest_cells(np.abs(poles.imag) / scale, np.abs(poles.real) / scale)
    edges = np.clip(edges, span[0] / scale, 1.0)
    entries, exits = (np.arcsinh((edge - centres) / widths) for edge in (edges[:-1], edges[1:]))
    travelled = np.r_[0, np.cumsum(exits - entries)]
    stops = np.linspace(0, travelled[-1], max(int(travelled[-1] / step) + 2, at_least))[1:-1]
    cell = np.searchsorted(travelled, stops, side="right") - 1
    inner = centres[cell] + widths[cell] * np.sinh(entries[cell] + stops - travelled[cell])
    return distinct(np.r_[span[0], scale * inner, span[1]])


def _nearest_cells(centres: Array, widths: Array) -> tuple[Array, Array, Array]:
    """Find which pole is nearest to each frequency.

    Return the centres and widths of those poles, and the frequencies at which each takes over.
    """
    rank = np.lexsort((widths, centres))
    rank = rank[np.r_[True, np.diff(centres[rank]) > 0]]
    cells: list[tuple[float, float, float]] = []
    for centre, width in zip(centres[rank].tolist(), widths[rank].tolist(), strict=True):
        edge = -np.inf
        while cells:
            previous, breadth, start = cells[-1]
            edge = (centre + previous + (width - breadth) * (width + breadth) / (centre - previous)) / 2
            if edge > start:
                break
            cells.pop()
        cells.append((centre, width, edge))
    table = np.array(cells)
    return table[:, 0], table[:, 1], np.r_[table[:, 2], np.inf]


def distinct(omega: Array) -> Array:
    """Sort the frequencies, and drop those that differ from the previous one only by rounding."""
    omega = np.sort(omega)
    return np.concatenate([omega[:1], omega[1:][omega[1:] - omega[:-1] > _SAME * omega[1:]]])


def within(omega: Array, span: Band) -> Array:
    return (omega >= span[0] * (1 - _SLACK)) & (omega <= span[1] * (1 + _SLACK))


def spacing(omega: Array, at: Array) -> Array:
    """Return the spacing of the grid `omega` at each frequency in `at`. Outside it, the end gaps count."""
    return np.diff(omega)[np.clip(np.searchsorted(omega, at) - 1, 0, len(omega) - 2)]


def finer_than(omega: Array, candidates: Array) -> Array:
    """Keep the `candidates` that lie outside the grid `omega`, or are clearly denser than it is."""
    if min(len(omega), len(candidates)) < 2:
        return candidates
    closer = spacing(candidates, candidates) < _CLEARLY_FINER * spacing(omega, candidates)
    return candidates[closer | ~within(candidates, (omega[0], omega[-1]))]


def trapezoid_weights(omega: Array) -> Array:
    half, weights = (omega[1:] - omega[:-1]) / 2, np.zeros(max(len(omega), 1))
    weights[1:] = half
    weights[:-1] += half
    return weights


def local_maxima(values: Array) -> Array:
    """Return the indices of the local maxima, the highest first. The two ends can be maxima too."""
    padded = np.r_[-np.inf, values, -np.inf]
    peaks = np.flatnonzero((values >= padded[:-2]) & (values > padded[2:]))
    return peaks[np.argsort(-values[peaks], kind="stable")]


def around_peaks(omega: Array, curves: Iterable[Array], most: int = 40) -> Array:
    """Return new frequencies on both sides of the highest peaks of these curves, up to `most` of each.

    Peaks a little below the highest are included, since one may overtake it once it is resolved.
    """
    tops = []
    for curve in map(np.nan_to_num, curves):
        peaks = local_maxima(curve)[:most]
        tops += peaks[curve[peaks] > _CONTENDER * curve.max()].tolist()
    return quartered(omega, [*tops, *(top - 1 for top in tops)])


def quartered(omega: Array, steps: Iterable[int]) -> Array:
    """Return the frequencies that cut these steps of `omega` in four. A step is named by its lower end."""
    at = np.array([step for step in set(steps) if 0 <= step < len(omega) - 1], int)
    return np.setdiff1d(omega[at, None] + np.diff(omega)[at, None] * [0.25, 0.5, 0.75], omega)


def blunted(poles: Array, damping: float, slowest: float) -> Array:
    """Move poles off the axis and into the left half-plane, so that `graded` can use them.

    Undamped ones get the ratio `damping`, and those at 0 go to −`slowest`.
    """
    width = np.abs(poles.real)
    undamped = width <= NO_DAMPING * np.abs(poles.imag)
    width = np.where(undamped, np.where(poles.imag == 0, slowest, damping * np.abs(poles.imag)), width)
    return -width + 1j * np.abs(poles.imag)


def clear_of(omega: Array, frequencies: Array, margin: float) -> Array:
    """Drop the entries of `omega` that lie within a relative `margin` of any of `frequencies`."""
    return omega[is_clear(omega, frequencies, margin)] if len(frequencies) else omega


def is_clear(omega: Array, frequencies: Array, margin: float) -> Array:
    """Mark the entries of `omega` that are more than a relative `margin` from all of `frequencies`."""
    if not len(frequencies):
        return np.ones(np.shape(omega), bool)
    frequencies = np.sort(frequencies)
    below = np.searchsorted(frequencies, omega * (1 - margin), side="left")
    return below == np.searchsorted(frequencies, omega * (1 + margin), side="right")
