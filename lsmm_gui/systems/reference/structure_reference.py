"""The reference for a symmetric structure, from its lowest modes and their residual vectors."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.progress import Progress
from lsmm_gui.systems import grid, plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense import spectrum, triangular
from lsmm_gui.systems.dense.balanced import Balanced
from lsmm_gui.systems.dense.modal import Modal
from lsmm_gui.systems.dense.spectral_split import Part
from lsmm_gui.systems.reference.base import NEGLIGIBLE, Reference
from lsmm_gui.systems.solve.direct import DirectSolver
from lsmm_gui.systems.structures.projected_model import ProjectedModel
from lsmm_gui.systems.structures.structure import Structure
from lsmm_gui.systems.structures.truncation import best_modes

_FLOPS = 1e10  # Operations a second, on any recent core.
_MOST_EXACT_ORDER = 2  # Higher moments of a projection are not covered by the test of its residuals.


class StructureReference(Reference):
    """The reference for a symmetric structure, evaluated from its projection onto the lowest modes.

    Errors can be measured up to the frequency `top`, which may be infinite. The modes above `reach` are only
    background: they add nothing to the feedthrough, and suggest no poles.

    `solver` makes direct solves. There is none for a damping ratio, which is no sparse matrix.
    """

    system: Structure

    def __init__(self, model: ProjectedModel, solver: DirectSolver | None, top: float, reach: float) -> None:
        super().__init__(model.structure)
        self._model, self._solver, self.verified, self._reach = model, solver, top, reach
        self._response = response = model.response
        projection = model.projection
        self.is_whole = projection.residuals is None
        self.grows = bool(response.grows and np.isinf(reach))
        self.feedthrough = None if self.grows else response.feedthrough(reach)
        self.is_sum_of_modes = bool(np.isinf(reach)) and not self.grows

        outputs, inputs = spectrum.port_units(response.modal)
        known = response.modal[np.abs(response.modal.poles) < projection.limit]
        self._elastic = spectrum.minimal(known.rescaled(1 / outputs, 1 / inputs), 0.0).rescaled(
            outputs, inputs
        )
        self._rigid = response.rigid(spectrum.slowest_rate(self._elastic.poles, 0.0))
        sizes = np.abs(self._rigid.H).max(axis=1, initial=0), np.abs(self._rigid.G).max(axis=0, initial=0)
        count = self._rigid.states
        self.modes = self._elastic + Modal(
            np.zeros(count, complex), *(np.tile(x + 0j, (count, 1)) for x in sizes)
        )
        self.has_residues = not count
        self.stable = (
            bool(model.damping or self.is_whole) and not spectrum.lasting(self.modes.poles, 0.0).any()
        )
        self._survey(top)
        if not projection.eigenvalues.all():  # K is singular, even if the sensors do not see rigid motion.
            self.near_dc = self.band[0]

        size = len(projection.masses)
        self.solve_seconds = (3 * size**3 if model.damping.matrix else 30 * size**2) / _FLOPS
        self.method = f"all {projection.known} modes"
        if self.is_whole and solver:
            self.solve_seconds = 1e-3 + 1e3 * solver.solvable.nbytes / 100 / _FLOPS
        elif not self.is_whole:
            self.method = (
                f"the lowest {projection.known} modes and {size - projection.known} residual vectors"
            )

    def response(self, omega: Array, progress: Progress) -> Array:
        """Evaluate W from the modes. It is NaN above the frequencies for which they are valid."""
        values = self._response.moments(1j * omega, np.zeros(len(omega), int))
        values[omega > self._model.top] = np.nan
        return values

    def exact_response(self, omega: Array, progress: Progress) -> tuple[Array, Array]:
        if self.is_whole and self._solver:
            values, uncertainty = self._solver.refined(1j * omega, progress)
            return values, plane.gain(uncertainty)
        return self._model.checked(omega, progress)

    def moments(self, s: Array, orders: Array, quick: bool, progress: Progress) -> Array:
        values = self._response.moments(s, orders)
        beyond = np.abs(s) > self._model.top
        if self._solver and not quick and not self.is_whole:
            exact = beyond | np.isin(s, s[orders > _MOST_EXACT_ORDER])
            values[exact] = self._solver.moments(s[exact], orders[exact], progress)
        elif beyond.any() and not quick:
            raise LsmmError(
                f"The point {plane.format_complex(s[beyond][0])} lies above the modes that have been found, "
                f"which reach {self._model.top:.4g} rad/s. Set a band that includes it, or move it.",
                "points",
            )
        return values

    def part(self, chosen: Array, progress: Progress) -> Part:
        """Realise the chosen modes. If any rigid mode is chosen, all of them are taken."""
        count = len(self._elastic)
        elastic = Part(*self._elastic[chosen[:count]].realize())
        return self._rigid.plus(elastic) if chosen[count:].any() else elastic

    def balanced(self, progress: Progress) -> Balanced | None:
        if "balanced" not in self._shared:
            poles = self._elastic.poles
            decaying = self._elastic[~spectrum.lasting(poles, 0.0) & (poles.imag <= self._reach)]
            self._shared["balanced"] = Balanced.from_modal(decaying, 0.0) if len(decaying) else None
        balanced: Balanced | None = self._shared["balanced"]
        return balanced

    def whole(self, most: int, progress: Progress) -> Part | None:
        if not self.is_sum_of_modes or self.modes.states > most:
            return None
        return self.part(np.ones(len(self.modes), bool), progress)

    def modal_truncations(
        self, orders: Sequence[int], omega: Array, weights: Array, by_peak: bool, progress: Progress
    ) -> Iterator[tuple[int, Part, Array]]:
        """Yield (order, part, D) of the best modal truncation with static correction, for each order.

        Orders without room for the rigid and unstable motion are skipped. The modes are chosen by the error
        at `omega` times `weights`.
        """
        growing = self._elastic.poles.real > 0
        always, optional = (
            self._rigid.plus(Part(*self._elastic[growing].realize())),
            self._elastic[~growing],
        )
        static = self._response.static() - self._elastic[growing].moments(np.zeros(1))[0].real
        orders = [order for order in orders if order >= always.states]
        omega, weights = omega[(used := (weights > 0) & (omega > 0))], weights[used]
        rest = self.response(omega, progress) - static
        if always.states:
            rest -= triangular.transfer(*always, 1j * omega)
        rooms = [order - always.states for order in orders]
        for order, kept in zip(
            orders, best_modes(optional, rooms, omega, rest, weights, by_peak, progress), strict=True
        ):
            modal = optional[kept]
            yield order, always.plus(Part(*modal.realize())), static - modal.moments(np.zeros(1))[0].real

    @property
    def superposition(self) -> tuple[Modal, Part, Array] | None:
        """The terms that sum to the response: the modes, the rigid motion and D. None if it grows."""
        response = self._response
        return None if response.grows else (response.modal, self._rigid, response.feedthrough())

    def _survey(self, top: float) -> None:
        """Find the band, the peak and the heights of the modes."""
        poles, heights = self.modes.poles, spectrum.heights(self.modes, 0.0)
        inside = poles.imag <= top
        visible = inside & (heights >= NEGLIGIBLE * heights[inside].max(initial=0))
        low, high = spectrum.band_around(poles[visible], 0.0)
        self.band = low, high = (low, high) if np.isinf(top) else (min(low, top / 100), top)
        omega = grid.graded(np.r_[spectrum.features(poles[visible], 0.0), -low], self.band, 1.0, 60)
        omega = grid.clear_of(omega, spectrum.axis_frequencies(poles, 0.0), spectrum.UNDAMPED)
        gain = plane.gain(self._response.moments(1j * omega, np.zeros(len(omega), int)))
        self.peak = 0.0 if self._model.is_silent() else float(np.nan_to_num(gain, posinf=0).max())
        self._require_response()
        self.heights = np.minimum(heights / self.peak, 1e3)
