"""The highest point of a stable model's gain over all frequencies, with a proof that none is higher.

The same goes for the lowest point of its Hermitian part.

1. Take the highest level on a grid that resolves the poles, and polish the maxima.
2. A singular value of W(jω) equals γ exactly where jω is a finite eigenvalue of the Hamiltonian pencil,
   whose determinant is that of [[γI, W(s)], [Wᵀ(−s), γI]]. Compute them for γ just above that level.
3. Between two neighbours the gain stays on one side of γ, so one value settles the whole stretch. If
   any is higher, go back to 2 with it.
4. The Hermitian part must not be negative even where it is tiny beside the peak, as above a capacitor's
   corner or at a small port. So test it again between its crossings of zero, each port on its own scale.

The imaginary part of every eigenvalue is tried, so no threshold has to tell which lie on the axis. The
pencil is shifted and inverted, which needs no inverse of γ²I − DᵀD or of D + Dᵀ: both may be singular.

Boyd and Balakrishnan, "A regularity result for the singular values of a transfer matrix and a
quadratically convergent algorithm for computing its L∞-norm" (1990); Bruinsma and Steinbuch, "A fast
algorithm to compute the H∞-norm of a transfer function matrix" (1990).
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lsmm_gui.progress import Progress
from lsmm_gui.systems import grid, plane
from lsmm_gui.systems.arrays import Array, Band
from lsmm_gui.systems.dense import triangular
from lsmm_gui.systems.dense.decomposition import run_cubic
from lsmm_gui.systems.dense.spectral_split import Part
from lsmm_gui.systems.gain.bounds import INFINITY, POSITIVE_REAL, Bound, points
from lsmm_gui.systems.networks.passivity import hermitian_deficits
from lsmm_gui.systems.precision import ROUNDING

_OWN_ROUNDING = 1e-10  # The rounding of the Hermitian part, relative to a port's own terms at each frequency.
_D_ROUNDING = 1e-13  # D may be off by this fraction of a port's terms at the highest frequency of interest.
_FAR_BEYOND = 1e8  # At this multiple of the fastest pole, almost nothing is left of the terms.
# The least level, relative to the response. At 0 the pencil is singular if the Hermitian part always is.
_LEAST_LEVEL = 1e-14
_UNEVEN = 100  # Slacks that differ by less than this factor need no second set of crossings.
_STEP = 0.2  # The grid's spacing, as a fraction of the distance to the nearest pole.
_BEYOND = 1e3  # The grid runs this far past the fastest pole, where only the first terms in 1/s remain.
_DECADES_A_SHIFT = 8  # An eigenvalue 10⁴ from the shift keeps 12 digits.
_POLISHED = 40  # So many of the highest maxima are refined.
_MOST_LEVELS = 30  # Convergence is quadratic; this only ends a chase after rounding.
_BRIEF = 500  # NumPy finds the eigenvalues of a matrix this large in a fraction of a second.


class Summit(NamedTuple):
    """The highest point of the quantity that a bound limits, and where the bound is violated."""

    height: float
    """The highest value found, as `Bound.heights` measures it."""
    above: Array
    """The frequencies of the maxima found above the bound's limit; none if the model meets it."""
    frequency: float


@dataclass(frozen=True, eq=False)
class Response:
    """The frequency response of a stable model, with the tests of its bounds.

    Calling it evaluates the model at frequencies of the half-plane.
    """

    part: Part
    D: Array
    sample_time: float
    progress: Progress
    noise: Array | None = None
    """The rounding in each port's D, from `port_noise`.

    The default is almost none, so that a model which passes with it also passes with any other.
    """
    _summits: dict[tuple[bool, Band | None], tuple[Array, Array]] = field(default_factory=dict)

    def __call__(self, w: Array) -> Array:
        self.progress.check()
        return triangular.transfer(*self.part, points(w, self.sample_time)) + self.D

    @cached_property
    def poles(self) -> Array:
        poles = plane.to_half_plane(triangular.block_poles(self.part.F), self.sample_time)
        return poles if len(poles) else np.array([-1.0 + 0j])

    @cached_property
    def grid(self) -> Array:
        sizes = np.abs(self.poles)
        inner = grid.graded(np.r_[self.poles, -sizes.min()], (0.0, 10 * sizes.max()), _STEP)
        return np.r_[inner, np.geomspace(15, _BEYOND, 8) * sizes.max(), INFINITY * sizes.max()]

    @cached_property
    def values(self) -> Array:
        return self(self.grid)

    @cached_property
    def rounding(self) -> float:
        return ROUNDING * float(np.linalg.norm(self.values, axis=(1, 2)).max())

    def summit(self, bound: Bound, proved: bool = True) -> Summit:
        """Find the peak gain over all frequencies or, for a `hermitian` bound, the lowest point of the
        Hermitian part.

        The result also lists the peaks that violate `bound`. With `proved` false, stop as soon as the grid
        shows a violation, which may not be the worst.
        """
        if bound.spared and not len((whole := self.summit(replace(bound, spared=None), proved)).above):
            return whole
        key = bound.hermitian, bound.spared
        w, heights = self._summits.get(key) or self._maxima(bound, np.zeros(0))
        limit = self._limit(bound)
        if key not in self._summits and (proved or heights.max() <= limit):
            for _ in range(_MOST_LEVELS):
                level = heights.max() + self.rounding
                trials = np.r_[w, self._around_crossings(bound, level)]
                if self._heights(bound, trials).max() <= level:
                    break
                w, heights = self._maxima(bound, trials)
            self._summits[key] = w, heights
        if bound.hermitian and heights.max() <= limit and len(faint := self._faint_violations):
            dips = self._heights(bound, faint)
            return Summit(float(max(heights.max(), dips.max())), faint, float(faint[np.argmax(dips)]))
        return Summit(float(heights.max()), w[heights > limit], float(w[np.argmax(heights)]))

    def violations(self, bound: Bound) -> tuple[Band, ...]:
        """Return the bands in which the model violates the bound."""
        if not len(above := self.summit(bound).above):
            return ()
        edges = self._sign_changes if bound.hermitian else self._around_crossings(bound, self._limit(bound))
        w = np.unique(np.r_[self.grid, above, edges])
        # At a crossing, rounding decides the side, so each stretch is judged by its middle instead.
        middles = (w[:-1] + w[1:]) / 2
        beyond = self._heights(bound, middles) > self._limit(bound)
        if bound.hermitian:
            beyond |= self._deficits(middles, self(middles)) > 1
        beyond |= np.isin(w[:-1], above) | np.isin(w[1:], above)
        edges = np.r_[w[:-1], np.inf][np.flatnonzero(np.diff(np.r_[False, beyond, False]))].tolist()
        return tuple(zip(edges[::2], edges[1::2], strict=True))

    def _limit(self, bound: Bound) -> float:
        return bound.limit + self.rounding + (float(self._noise.max()) if bound.hermitian else 0.0)

    @cached_property
    def _noise(self) -> Array:
        top = _FAR_BEYOND * float(np.abs(self.poles).max())
        return port_noise(self.part, self.D, self.sample_time, top) if self.noise is None else self.noise

    @cached_property
    def _faint_violations(self) -> Array:
        """The frequencies at which the Hermitian part is negative by more than the ports' own rounding."""
        w, values = self.grid, self.values
        if self.rounding > _UNEVEN * self._slacks(w[:-1]).min():
            w = np.union1d(w, self._sign_changes)
            values = self(w)
        deficits = self._deficits(w, values)
        tops = grid.local_maxima(deficits)
        return w[tops[deficits[tops] > 1]]

    @cached_property
    def _sign_changes(self) -> Array:
        """The frequencies at which the Hermitian part may be singular, and one between each two.

        The ports are scaled alike first.
        """
        (F, G, H), units = self.part, np.sqrt(np.where(self._noise > 0, self._noise, 1))
        part, D = Part(F, G / units, H / units[:, None]), self.D / np.outer(units, units)
        return Response(part, D, self.sample_time, self.progress)._around_crossings(POSITIVE_REAL, 0.0)

    def _slacks(self, w: Array) -> Array:
        terms = _terms(self.part, self.D, points(w, self.sample_time))
        return _OWN_ROUNDING * terms + self._noise

    def _deficits(self, w: Array, values: Array) -> Array:
        """Measure how negative the Hermitian part of `values` is at each frequency `w`, relative to the
        rounding allowed at each port. A result above 1 is a real violation of passivity."""
        slacks = self._slacks(w) + _OWN_ROUNDING * np.abs(np.diagonal(values, axis1=1, axis2=2))
        return hermitian_deficits(values, slacks)

    def _heights(self, bound: Bound, w: Array) -> Array:
        return np.where(bound.applies(w), bound.heights(self(w)), -np.inf)

    def _maxima(self, bound: Bound, more: Array) -> tuple[Array, Array]:
        """Find the local maxima of `bound.heights`, and return their frequencies and heights.

        The search covers the grid and the extra frequencies `more`. The highest maxima are refined by
        repeatedly sampling a quarter of the interval around them.
        """
        w, rank = np.unique(np.r_[self.grid, more], return_index=True)
        values = np.concatenate([self.values, self(more)])[rank] if len(more) else self.values
        heights = np.where(bound.applies(w), bound.heights(values), -np.inf)
        tops = grid.local_maxima(heights)
        best = tops[:_POLISHED]
        low, high = w[np.maximum(best - 1, 0)], w[np.minimum(best + 1, len(w) - 1)]
        w, heights, rows = w[tops], heights[tops], np.arange(len(best))
        high = np.minimum(high, np.where(w[rows] > 0, 10 * w[rows], high))
        for _ in range(4):
            trials = np.linspace(low, high, 9, axis=1)
            found = self._heights(bound, trials.ravel()).reshape(trials.shape)
            top = np.argmax(found, axis=1)
            higher = rows[found[rows, top] > heights[rows]]
            w[higher], heights[higher] = trials[higher, top[higher]], found[higher, top[higher]]
            low, high = trials[rows, np.maximum(top - 1, 0)], trials[rows, np.minimum(top + 1, 8)]
        return w, heights

    def _around_crossings(self, bound: Bound, level: float) -> Array:
        """Return the frequencies at which `bound.heights` may cross `level`, and one between each two."""
        logs = np.log10(np.abs(self.poles))
        shifts = np.linspace(logs.min(), logs.max(), 2 * int(np.ptp(logs) // _DECADES_A_SHIFT) + 3)[1::2]
        found = [0.0]
        for shift in 10**shifts * np.pi / 3:  # The factor keeps a shift off the round number of a pole.
            arguments = *on_half_plane(self.part, self.D, self.sample_time), bound.hermitian, level, shift
            if (size := 2 * self.part.states) > _BRIEF:
                self.progress.report("Testing the model at all frequencies")
                found += list(run_cubic(size, self.progress, crossings, *arguments))
            else:
                found += list(crossings(*arguments))
        w = np.unique(found)
        return np.r_[w, (w[:-1] + w[1:]) / 2, 2 * w[-1]]


def port_noise(part: Part, D: Array, sample_time: float, top: float) -> Array:
    """Estimate the rounding error in each port's diagonal entry of D.

    It is a small fraction of the size of the response's terms at the frequency `top`, or at twice the fastest
    pole if that is higher. `top` is warped as by `to_axis`.
    """
    poles = plane.to_half_plane(triangular.block_poles(part.F), sample_time)
    beyond = max(top, 2 * float(np.abs(poles).max(initial=0))) or 1.0
    noise = _D_ROUNDING * _terms(part, D, points(np.array([beyond]), sample_time))[0]
    return np.maximum(noise, _D_ROUNDING**2 * noise.max())  # A port may be nothing but rounding.


def _terms(part: Part, D: Array, z: Array) -> Array:
    """Estimate |D| + Σ|residue|/|z − pole| for each diagonal entry of the response, as [point, port]."""
    poles, squares = triangular.block_poles(part.F), np.array([part.G**2, part.H.T**2])
    first = np.flatnonzero(poles.imag > 0)
    squares[:, first] = squares[:, first + 1] = (squares[:, first] + squares[:, first + 1]) / 2
    return 1 / np.abs(z[:, None] - poles) @ np.sqrt(squares).prod(axis=0) + np.abs(np.diagonal(D))


def on_half_plane(part: Part, D: Array, sample_time: float) -> tuple[Array, Array, Array, Array]:
    """Convert a discrete model to continuous time by s = (z − 1)/(z + 1), and return its (F, G, H, D).

    A continuous model is returned as it is.
    """
    F, G, H = part
    if not sample_time:
        return F, G, H, D
    inverse = np.linalg.inv(np.eye(len(F)) + F)
    return np.eye(len(F)) - 2 * inverse, inverse @ G, 2 * H @ inverse, D - H @ inverse @ G


def crossings(F: Array, G: Array, H: Array, D: Array, hermitian: bool, level: float, shift: float) -> Array:
    """Return frequencies that include every crossing of `level` by the gain or the Hermitian part.

    They are the imaginary parts of the finite eigenvalues of the Hamiltonian pencil, and are most accurate
    near `shift`.
    """
    n, (outputs, inputs) = len(F), D.shape
    if not n:
        return np.zeros(0)
    size = np.linalg.norm(H @ np.linalg.solve(shift * np.eye(n) - F, G)) + np.linalg.norm(D) + abs(level)
    if not size:  # A model that is zero crosses no level.
        return np.zeros(0)
    balance = np.sqrt((np.linalg.norm(H) + 1e-300) / (np.linalg.norm(G) + 1e-300))
    G, H = (x / np.sqrt(shift * size) for x in (G * balance, H / balance))
    if hermitian:
        B, C = np.vstack([G, -H.T]), np.hstack([H, G.T])
        corner = D + D.T + 2 * (level or _LEAST_LEVEL * size) * np.eye(inputs)
    else:
        B = np.block([[np.zeros((n, outputs)), G], [-H.T, np.zeros((n, inputs))]])
        C = np.block([[H, np.zeros((outputs, n))], [np.zeros((inputs, n)), G.T]])
        corner = np.block([[level * np.eye(outputs), D], [D.T, level * np.eye(inputs)]])
    pencil = np.block([[-np.eye(2 * n), B], [C, corner / size]])
    pencil[:n, :n] += F / shift
    pencil[n : 2 * n, n : 2 * n] -= F.T / shift
    inverses = np.linalg.eigvals(np.linalg.solve(pencil, np.eye(len(pencil), 2 * n))[: 2 * n])
    return shift * np.abs(np.imag(1 / inverses[np.abs(inverses) > 1 / INFINITY]))
