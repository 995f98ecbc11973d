"""From s to z: the zero-order hold, Tustin's method, and delays in whole samples."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.model import Delays

Matrices = tuple[Array, Array, Array, Array]
"""F, G, H and D, with F in real Schur form."""


@dataclass(frozen=True)
class Hold:
    """The zero-order hold, which is exact at the sampling instants for inputs held between them."""

    sample_time: float

    def convert(self, F: Array, G: Array, H: Array, D: Array) -> Matrices:
        return exponential(F, self.sample_time), _by_blocks(F, self._integral) @ G, H, D

    def to_z(self, poles: Array) -> Array:
        return np.exp(poles * self.sample_time)

    def to_s(self, poles: Array) -> Array:
        """Map poles from z to s. A negative real pole has no real image, and gives NaN."""
        return np.where((poles.imag == 0) & (poles.real < 0), np.nan, plane.to_s(poles, self.sample_time))

    def _integral(self, F: Array) -> Array:
        from scipy.linalg import expm

        size = len(F)
        joint = np.block([[F * self.sample_time, np.eye(size)], [np.zeros((size, 2 * size))]])
        return self.sample_time * expm(joint)[:size, size:]


@dataclass(frozen=True)
class Tustin:
    """Tustin's method, s = (z − 1)/(z + 1)/`half_step`. It keeps stability, passivity and the peak gain."""

    half_step: float

    def convert(self, F: Array, G: Array, H: Array, D: Array) -> Matrices:
        step, identity = 2 * self.half_step, np.eye(len(F))
        try:
            inverse = _by_blocks(identity - self.half_step * F, np.linalg.inv)
        except np.linalg.LinAlgError:
            raise LsmmError(
                f"Tustin's method takes the pole at {1 / self.half_step:.6g} to infinity. "
                "Change the sample time.",
                "discretise",
            ) from None
        F = _standardise(identity + step * inverse @ F)
        return F, step * inverse @ G, H @ inverse, D + self.half_step * H @ inverse @ G

    def to_z(self, poles: Array) -> Array:
        return (1 + self.half_step * poles) / (1 - self.half_step * poles)

    def to_s(self, poles: Array) -> Array:
        return plane.to_half_plane(poles, self.half_step) / self.half_step


def conversion_for(settings: Settings) -> Hold | Tustin:
    """Return the conversion from continuous to discrete time: a zero-order hold if asked for, else Tustin's.

    A direct fit in z also gets Tustin's, whose model the fit must beat.
    """
    assert settings.discretise
    if settings.method == "zoh":
        return Hold(settings.discretise)
    half_step = settings.discretise / 2
    return Tustin(np.tan(settings.prewarp * half_step) / settings.prewarp if settings.prewarp else half_step)


def exponential(F: Array, time: float) -> Array:
    """Compute exp(F·time), in real Schur form as F is."""
    from scipy.linalg import expm

    return _standardise(_by_blocks(F * time, expm))


def _by_blocks(F: Array, function: Callable[[Array], Array]) -> Array:
    """Apply a matrix function to each group of coupled states of F separately.

    That keeps a fast pole from costing a slow one its digits.
    """
    from scipy.sparse.csgraph import connected_components

    count, labels = connected_components(F != 0, directed=False)
    result = np.zeros_like(F)
    for label in range(count):
        block = np.ix_(labels == label, labels == label)
        result[block] = function(F[block])
    return np.where(np.triu(np.ones(F.shape, bool)) | (F != 0), result, 0)


def _standardise(F: Array) -> Array:
    """Make the two diagonal entries of each 2×2 block equal again, after rounding."""
    first = np.flatnonzero(np.diagonal(F, -1))
    F[first, first] = F[first + 1, first + 1] = (F[first, first] + F[first + 1, first + 1]) / 2
    return F


def round_delays(delays: Delays, sample_time: float) -> Delays:
    """Round the input, output and transport delays to whole samples, in that order.

    Each kind makes up for the rounding errors of the kinds before it. The delays stay in seconds.
    """

    def whole(seconds: Array) -> Array:
        return np.maximum(np.floor(seconds / sample_time + 0.5), 0) * sample_time

    inputs = whole(np.array(delays.input))
    lost = np.mean(delays.input - inputs) if delays.input else 0.0
    outputs = whole(np.array(delays.output) + lost)
    ports = Delays(tuple(inputs.tolist()), tuple(outputs.tolist()))
    if not np.any(delays.transport):
        return ports
    return Delays(
        ports.input, ports.output, tuple(map(tuple, whole(delays.total() - ports.total()).tolist()))
    )
