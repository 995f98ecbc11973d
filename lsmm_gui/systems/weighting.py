"""How much the error counts at each frequency."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.systems import grid, limits, plane
from lsmm_gui.systems.arrays import Array, Band
from lsmm_gui.systems.model import Measured, StateSpace, System, dense
from lsmm_gui.systems.precision import SPECTRAL_ROUNDING

MAX_FILTER_STATES = 200
Rows = tuple[tuple[float, ...], ...]
Curve = tuple[tuple[float, float], ...]
"""(frequency in rad/s, gain) pairs. The gain is straight between them on logarithmic axes, level outside."""


@dataclass(frozen=True, repr=False)
class WeightFilter:
    """A filter of one channel whose magnitude weights the error.

    It is held by value, so that settings can be compared and stored.
    """

    source: str
    """The expression or the file that it came from."""
    system_matrix: Rows = ()
    """The matrix [[A, B], [C, D]]."""
    E: Rows = ()
    sample_time: float = 0.0
    samples: Curve = ()
    """The gain of a measured response, which takes the place of the matrices."""
    read_from: tuple[str, ...] = field(default=(), compare=False)

    def __repr__(self) -> str:
        return f"WeightFilter({self.source!r})"

    @staticmethod
    def of(model: System, source: str) -> WeightFilter:
        if model.shape != (1, 1):
            raise LsmmError(
                f"The weight has {model.inputs} inputs and {model.outputs} outputs. Give it one of each.",
                "weight_filter",
            )
        if isinstance(model, Measured):
            gains = np.abs(model.values[:, 0, 0])
            usable = (model.omega > 0) & (gains > 0)
            if not usable.any():
                raise LsmmError("The weight is zero at every frequency. Give another.", "weight_filter")
            samples = _rows(np.column_stack([model.omega, gains])[usable])
            return WeightFilter(source, samples=samples, read_from=model.read_from)
        limits.require_at_most(
            model.states, MAX_FILTER_STATES, "states of the weight", "Reduce it first.", "weight_filter"
        )
        matrix = np.block([[dense(model.A), model.B], [model.C, model.D]])
        E = () if model.E is None else _rows(dense(model.E))
        return WeightFilter(source, _rows(matrix), E, model.sample_time, read_from=model.read_from)

    @cached_property
    def model(self) -> StateSpace:
        matrix = np.array(self.system_matrix)
        A, B, C, D = matrix[:-1, :-1], matrix[:-1, -1:], matrix[-1:, :-1], matrix[-1:, -1:]
        return StateSpace(A, B, C, D, np.array(self.E) if self.E else None, sample_time=self.sample_time)

    @cached_property
    def _triangular(self) -> tuple[Array, Array, Array, Array]:
        """A, E, B and C in the complex generalised Schur form."""
        from scipy.linalg import qz

        model = self.model
        A, E, Q, Z = qz(model.A, np.eye(model.states) if model.E is None else model.E, output="complex")
        return A, E, Q.conj().T @ model.B[:, 0], model.C[0] @ Z

    @property
    def poles(self) -> Array:
        """The finite poles, in the s-plane."""
        if self.samples:
            return np.zeros(0, complex)
        above, below = (np.diagonal(x) for x in self._triangular[:2])
        finite = np.abs(below) > len(below) * np.finfo(float).eps * np.abs(below).max()
        return plane.to_s(above[finite] / below[finite], self.sample_time)

    def gain(self, omega: Array) -> Array:
        if self.samples:
            return curve_gain(self.samples, omega)
        A, E, B, C = self._triangular
        z, X = plane.from_s(1j * omega, self.sample_time), np.zeros((len(A), len(omega)), complex)
        with np.errstate(all="ignore"):
            for i in reversed(range(len(A))):
                X[i] = (B[i] + A[i] @ X - z * (E[i] @ X)) / (z * E[i, i] - A[i, i])
            return np.abs(C @ X + self.model.D.item())


@dataclass(frozen=True)
class Weighting:
    """The product of a filter's magnitude and a drawn curve. Without either it is 1, and false."""

    filter: WeightFilter | None = None
    curve: Curve = ()

    def __bool__(self) -> bool:
        return bool(self.filter or self.curve)

    def gain(self, omega: Array) -> Array:
        return curve_gain(self.curve, omega) * (self.filter.gain(omega) if self.filter else 1)

    def weights(self, omega: Array) -> Array:
        """Return the `gain`, but 0 where it is infinite, so that such a frequency does not count."""
        return np.where(np.isfinite(gain := self.gain(omega)), gain, 0) if self else np.ones(len(omega))

    def require_bounded(self, span: Band, to_infinity: bool) -> None:
        """Refuse a weight that is infinite in `span`, or grows without bound if errors count `to_infinity`.

        Such a weight would make every model infinitely bad.
        """
        if not self.filter or self.filter.samples:
            return
        poles = self.filter.poles
        scale = np.abs(poles).max(initial=0) or span[1]
        undamped = np.abs(poles.imag[np.abs(poles.real) <= SPECTRAL_ROUNDING * scale])
        far = self.filter.gain(max(scale, span[1]) * np.array([1e3, 1e4]))
        if (inside := undamped[grid.within(undamped, span)]).size:
            where = f"at {inside[0]:.6g} rad/s"
        # The ratio is 10 if it grows as s.
        elif to_infinity and not self.filter.sample_time and far[1] > 3 * far[0]:
            where = "at high frequencies"
        else:
            return
        raise LsmmError(
            f"The weight has no bound {where}. Bound it with a pole, or set a band that avoids this.",
            "weight_filter",
        )

    @property
    def features(self) -> Array:
        """Poles that mark where the weight changes quickly, so that `grid.graded` puts more frequencies
        there.

        They stand for the corners of the weight's curve and the poles of its filter.
        """
        corners = np.array([omega for omega, _ in self.curve]) * (-0.1 + 1j)
        poles = self.filter.poles if self.filter else np.zeros(0)
        poles = poles[poles != 0]
        return np.r_[corners, -np.maximum(np.abs(poles.real), 1e-6 * np.abs(poles)) + 1j * np.abs(poles.imag)]


def curve_gain(curve: Curve, omega: Array) -> Array:
    if not curve:
        return np.ones(len(omega))
    corners, gains = np.log(sorted(curve)).T
    with np.errstate(divide="ignore"):
        return np.exp(np.interp(np.log(omega), corners, gains))


def _rows(matrix: Array) -> tuple:
    return tuple(map(tuple, matrix.tolist()))
