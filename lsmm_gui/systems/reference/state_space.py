"""What the references of dense and of sparse state-space models share."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from lsmm_gui.progress import Progress
from lsmm_gui.systems import grid, plane
from lsmm_gui.systems.arrays import Array, Band, Channel
from lsmm_gui.systems.dense import spectrum
from lsmm_gui.systems.dense.balanced import Balanced
from lsmm_gui.systems.dense.decomposition import Decomposition
from lsmm_gui.systems.dense.modal import Modal
from lsmm_gui.systems.dense.spectral_split import Part
from lsmm_gui.systems.model import select
from lsmm_gui.systems.reference.base import NEGLIGIBLE, Reference
from lsmm_gui.systems.reference.infinity import Infinity, end_of_dynamics
from lsmm_gui.systems.reference.ripples import find_ripples
from lsmm_gui.systems.solve.direct import DirectSolver, pick, solve_seconds

MOST_EXACT_POINTS = 64
_FEWEST_POINTS = 60  # The fewest frequencies in a rough sweep.
_FEW_POLES = 50  # Up to this many are all given full height if their residues are rough.
_TALLEST = 1e3  # Caps the heights of modes that cancel each other.
_PARASITIC = 1e4  # A real pole this many times faster than all the others acts as a feedthrough.


class StateSpaceReference(Reference):
    """The reference for a state-space model. `solver` is exact, and `fast` gives poles and sweeps."""

    def __init__(
        self,
        solver: DirectSolver,
        channel: Channel | None,
        fast: Decomposition,
        inner: Channel | None,
        progress: Progress,
    ):
        """Take the modes from the decomposition `fast`.

        `channel` picks this reference's channel from the results of `solver`, and `inner` picks it from those
        of `fast`. None takes all.
        """
        super().__init__(select(solver.system, channel))
        self.solver, self._channel, self._fast, self._inner = solver, channel, fast, inner
        self.modes, self.solve_seconds = fast.modes(inner, progress), solve_seconds(solver.pencil.nbytes)
        self.has_residues = fast.modal_holds and fast.has_simple_integrators(inner, progress)
        self._is_direct = False
        self._restored: int | None = None  # Where the `modes` begin that `solve_directly` has brought back.

    def response(self, omega: Array, progress: Progress) -> Array:
        return self._sweep(omega, progress)

    def exact_response(self, omega: Array, progress: Progress) -> tuple[Array, Array]:
        values, uncertainty = self.solver.refined(plane.from_s(1j * omega, self.sample_time), progress)
        return pick(values, self._channel), plane.gain(pick(uncertainty, self._channel))

    def moments(self, s: Array, orders: Array, quick: bool, progress: Progress) -> Array:
        z = plane.from_s(s, self.sample_time)
        if quick and self._fast.modal_holds and not self._is_direct:
            return self._fast.modal_moments(z, orders, self._inner, progress)
        sweeps = quick or self._is_direct or self._sweeps(len(s))
        swept = (s.real == 0) & (orders == 0) & sweeps & ~np.isin(s, s[orders > 0])
        values = np.empty((len(s), *self.shape), complex)
        values[swept] = self._sweep(s.imag[swept], progress)
        values[~swept] = pick(self.solver.moments(z[~swept], orders[~swept], progress), self._channel)
        return self._with_dc(values, s, orders, progress)

    def part(self, chosen: Array, progress: Progress) -> Part:
        return self._fast.part(self.modes[chosen], self._inner, progress)

    def peak_in(self, band: Band, progress: Progress) -> float:
        """Estimate the largest gain in the band."""
        omega = grid.graded(self.features(0.0, near=band), band, 1.0, _FEWEST_POINTS)
        return float(np.nan_to_num(plane.gain(self._sweep(omega, progress)), posinf=0).max())

    def solve_directly(self) -> None:
        """Take the response from direct solves from now on, and bring back the modes dropped as rounding.

        The modes then only guide the grids and the search, so they need not be accurate.
        """
        self._restored = len(self.modes)
        self._is_direct, self.is_sum_of_modes, self.has_residues = True, False, False
        self.method, self.accuracy, computed = "direct solves", 0.0, self.all_modes
        is_new = ~np.isin(computed.poles, self.modes.poles) & ~spectrum.lasting(
            computed.poles, self.sample_time
        )
        heights = spectrum.heights(computed[is_new], self.sample_time) / self.peak
        self.modes, self.heights = self.modes + computed[is_new], np.r_[self.heights, heights]

    def balanced(self, progress: Progress) -> Balanced | None:
        if "balanced" not in self._shared:
            self._shared["balanced"] = self._balance(progress)
        balanced: Balanced | None = self._shared["balanced"]
        return balanced

    @property
    def span(self) -> Band:
        low, high = super().span
        return low or self.near_dc, high

    @cached_property
    def all_modes(self) -> Modal:
        modal = self._fast.modal.select(self._inner)
        return modal[~spectrum.on_axis(modal.poles, self.sample_time) & (modal.residue_sizes > 0)]

    @cached_property
    def resonances(self) -> Array:
        with np.errstate(all="ignore"):
            heights = spectrum.heights(self.all_modes, self.sample_time)
        return spectrum.resonances(self.all_modes.poles, heights, self.sample_time)

    @property
    def _decaying(self) -> Modal:
        modes = self.modes[: self._restored]
        return modes[~spectrum.lasting(modes.poles, self.sample_time)]

    def _balance(self, progress: Progress) -> Balanced | None:
        modes = self._decaying
        return Balanced.from_modal(modes, self.sample_time) if len(modes) and self._fast.modal_holds else None

    def _sweep(self, omega: Array, progress: Progress) -> Array:
        if self._is_direct:
            values = self.exact_response(omega, progress)[0]
        else:
            values = self._fast.values(plane.from_s(1j * omega, self.sample_time), self._inner, progress)
        return self._with_dc(values, omega, np.zeros(len(omega), int), progress)

    def _with_dc(self, values: Array, s: Array, orders: Array, progress: Progress) -> Array:
        """Overwrite the moments in `values` at s = 0 with the decomposition's, if direct solves fail there.

        They do when an integrator makes the matrices singular without showing in the response.
        """
        if self.near_dc and not (s.all() or self.integrates):
            values[s == 0] = self._fast.moments_at_dc(orders[s == 0], self._inner, progress)
        return values

    def _sweeps(self, count: int) -> bool:
        """Tell whether `count` points on the imaginary axis are too many to solve directly, so that
        `response` is used."""
        return count > MOST_EXACT_POINTS

    def _unsure(self) -> Array:
        """Mark the `modes` that may lie on either side of the stability boundary."""
        boundary = self._fast.boundary
        at_dc = np.zeros(0) if boundary.ring.is_sure else plane.from_s(np.zeros(1), self.sample_time)
        return np.isin(self.modes.poles, np.r_[boundary.poles[boundary.unsure], at_dc])

    def _keep(self, which: Array) -> None:
        self.modes, self.heights = self.modes[which], self.heights[which]

    def _survey(self, infinity: Infinity, progress: Progress, top: float = np.inf) -> None:
        """Find the peak, the heights of the modes and the band, looking no higher than `top`."""
        poles, sample_time = self.modes.poles, self.sample_time
        self.feedthrough, self.grows = infinity.feedthrough, infinity.feedthrough is None
        low, high = spectrum.band_around(poles, sample_time)
        span = min(low, top / 1e3), top if self.grows and np.isfinite(top) else min(high, top)
        omega = grid.graded(np.r_[spectrum.features(poles, sample_time), -span[0]], span, 1.0, _FEWEST_POINTS)
        omega = grid.clear_of(omega, spectrum.axis_frequencies(poles, sample_time), spectrum.UNDAMPED)
        size = np.nan_to_num(plane.gain(self._sweep(omega, progress)), posinf=0)
        end = span[1]
        if self.grows and not sample_time:
            smoothed = plane.gain(self._fast.values(omega * np.sqrt(1j), self._inner, progress))
            end = end_of_dynamics(omega, size, smoothed, end)
        self.peak = float(size[omega <= end].max())
        self._require_response()
        self.heights = np.ones(len(poles))
        if self._fast.modal_holds or len(poles) > _FEW_POLES:
            self.heights = np.minimum(spectrum.heights(self.modes, sample_time) / self.peak, _TALLEST)
        noise = self.noise / self.peak
        low, high = spectrum.band_around(poles[self.heights > max(NEGLIGIBLE, noise)], sample_time)
        if not self.grows:
            audible = omega[size > max(NEGLIGIBLE, noise / 10) * self.peak][-1]
            high = float(audible) if 10 * low < audible < min(high, omega[-1]) else high
            if (
                not sample_time
                and (end := _end_before_parasitics(poles, min(self.shape))) < high
                and end > low
            ):
                self.parasitic, high = high, end
        elif not sample_time:
            low, high = min(low, end / 100), end
        self.band = low, high
        if not self._fast.modal_holds:
            self._follow_ripples(omega[omega <= max(high, self.parasitic)], progress)
        if (
            self._fast.boundary.ring.size
        ):  # Even an integrator that does not show makes the matrices singular.
            self.near_dc = self.band[0] / 100

    def _follow_ripples(self, omega: Array, progress: Progress) -> None:
        sample_time, low = self.sample_time, self.band[0]
        axis = spectrum.axis_frequencies(self.modes.poles, sample_time)
        self.ripples, sizes = find_ripples(lambda x: self._sweep(x, progress), omega, axis)
        self.peak = max(self.peak, float(sizes.max(initial=0)))
        self.ripple_heights = sizes / self.peak
        if not self.integrates:
            self.band = min(low, float(np.abs(self.ripples).min(initial=np.inf)) / 10), self.band[1]


def _end_before_parasitics(poles: Array, most: int) -> float:
    """Return a frequency a decade above the other poles, if up to `most` real poles lie far above them.

    Otherwise return infinity. H∞ synthesis leaves such poles, and a band that reached them would be mostly
    empty.
    """
    poles = poles[np.argsort(-np.abs(poles), kind="stable")]
    rates = np.abs(poles[poles != 0])
    for count in range(min(most, (len(rates) - 1) // 2), 0, -1):
        if rates[count - 1] > _PARASITIC * rates[count] and not poles[:count].imag.any():
            return 10 * float(rates[count])
    return np.inf
