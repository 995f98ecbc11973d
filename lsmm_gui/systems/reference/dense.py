"""The reference for a state-space model that is decomposed whole."""

from __future__ import annotations

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.progress import Progress
from lsmm_gui.systems import grid, plane
from lsmm_gui.systems.arrays import Channel
from lsmm_gui.systems.dense import spectrum, triangular
from lsmm_gui.systems.dense.balanced import Balanced
from lsmm_gui.systems.dense.checked import GOOD, USABLE, difference, probes
from lsmm_gui.systems.dense.decomposition import Decomposition, run_cubic
from lsmm_gui.systems.dense.modal import Modal
from lsmm_gui.systems.dense.spectral_split import Part
from lsmm_gui.systems.reference.audit import audit
from lsmm_gui.systems.reference.infinity import of_polynomial
from lsmm_gui.systems.reference.state_space import MOST_EXACT_POINTS, StateSpaceReference
from lsmm_gui.systems.solve.direct import pick

_LARGEST_LYAPUNOV = 1_000
_LARGEST_STAIRCASE = 300  # The most states among which hidden ones are sought without a modal form.
_LARGEST_SOLVED = 500  # A full matrix with more states is not factorised for each of the user's points.
_BESIDE_POLE = 0.731  # A pole's term is probed at this multiple of its frequency, which avoids round numbers.
_MARGIN = 10  # The modes may miss the response by this many times the decomposition's known errors.
_WHOLE = 1e-8  # How well a realisation must match the response to be given as the model.


class DenseReference(StateSpaceReference):
    def __init__(self, decomposition: Decomposition, channel: Channel | None, progress: Progress) -> None:
        super().__init__(decomposition.solver, channel, decomposition, channel, progress)
        self.method, self._is_rough = decomposition.method, decomposition.miss > USABLE
        if decomposition.miss > GOOD and self.method != "direct solves":
            self.accuracy = min(decomposition.miss, 1.0)
        self.polynomial = pick(decomposition.polynomial, channel)
        """The coefficients, [power, output, input], of the polynomial that adds to the modes."""
        self._survey(of_polynomial(self.polynomial), progress)
        self.is_sum_of_modes = not (self.grows or self._is_rough)
        self.has_residues &= not self._is_rough
        listed = self.modes, self.heights
        self._judge_stability(progress)
        if not (self._is_rough or self._modes_give_response(progress)):
            self.modes, self.heights = listed
            self.is_sum_of_modes = self.has_residues = False
            self.stable = False if self.stable is False else None
            self.warnings = (
                "The modes that were found do not add up to the response, so one may be missing. "
                "Rescale the states, or give the model in a form that is less sensitive to rounding.",
            )
        if len(decomposition.polynomial) > 1 and not (self.grows or self.sample_time):
            self._stop_where_rounding_rules(progress)

    @property
    def noise(self) -> float:
        """The peak gain below which a mode may be a numerical artefact. It is 0 unless the decomposition is
        inaccurate."""
        return super().noise if self._is_rough else 0.0

    @property
    def why_unknown(self) -> str:
        reason = "rounding hides on which side of the boundary some of its poles lie, or whether they show"
        return reason if self.stable is None else ""

    def whole(self, most: int, progress: Progress) -> Part | None:
        if not self.is_sum_of_modes or self.modes.states > (
            most if self._fast.modal_holds else _LARGEST_STAIRCASE
        ):
            return None
        part = self.part(np.ones(len(self.modes), bool), progress)
        if part.states > most:
            return None
        omega = np.geomspace(1.013 * self.band[0], 0.97 * self.band[1], 24)
        values = triangular.transfer(*part, plane.from_s(1j * omega, self.sample_time)) + self.feedthrough
        exact = self.response(omega, progress)
        misses, sizes = plane.gain(values - exact), plane.gain(exact)
        return part if misses.max() <= max(_WHOLE, self.accuracy) * max(sizes.max(), self.peak) else None

    def _balance(self, progress: Progress) -> Balanced | None:
        if self._fast.modal_holds:
            return super()._balance(progress)
        if self._is_rough or self.modes.states > _LARGEST_LYAPUNOV:
            return None
        if not (part := self._fast.part(self._decaying, self._inner, progress)).states:
            return None
        return run_cubic(part.states, progress, Balanced.from_matrices, part, self.sample_time)

    def _sweeps(self, count: int) -> bool:
        return count > MOST_EXACT_POINTS or (
            self.solver.system.states > _LARGEST_SOLVED and not self.solver.pencil.is_sparse
        )

    def _judge_stability(self, progress: Progress) -> None:
        poles, unsure = self.modes.poles, self._unsure()
        lasting = spectrum.lasting(poles, self.sample_time)
        if self._is_rough:
            # Such poles only guide the grids and the search, so none in doubt is passed on as unstable.
            mirrored = 1 / poles.conj() if self.sample_time and poles.all() else -poles.conj()
            self.modes = Modal(np.where(unsure & lasting, mirrored, poles), self.modes.left, self.modes.right)
            return
        if (lasting & ~unsure).any() and self.part(lasting & ~unsure, progress).states:
            self.stable = False
        elif not (unsure.any() and self.part(unsure, progress).states):
            self.stable = True if self._hides_lasting_modes(progress) else None
            self._keep(~lasting)
        if self.stable and spectrum.lasting(self._fast.poles, self.sample_time).any():
            self.warnings = (
                "Some poles are not stable, but they do not show in this response and are left out.",
            )

    def _modes_give_response(self, progress: Progress) -> bool:
        """Tell whether `modes`, realised as for a simulation or a fit, still agree with direct solves.

        The decomposition was checked with all its modes. Since then hidden ones have been dropped and the
        integrators rebuilt, and either step could lose a mode that matters.
        """
        fast, dc = self._fast, float(self.sample_time > 0)
        at_dc = self.modes.poles == dc
        is_untouched = not fast.boundary.ring.size and len(self.modes) == len(fast.modal)
        if is_untouched or not (fast.modal_holds or self.modes.states <= _LARGEST_STAIRCASE):
            return True
        z = probes(fast)
        values = np.tensordot(z[:, None] ** np.arange(len(self.polynomial)), self.polynomial, 1)
        if fast.modal_holds:
            values += self.modes[~at_dc].moments(z)
        try:
            part = self.part(at_dc | (not fast.modal_holds), progress)
        except LsmmError:  # Whoever needs this part is told why it cannot be had.
            return True
        if part.states:
            values += triangular.transfer(*part, z)
        # An exact chain differs from the ring of poles that the rounded matrices have.
        allowed = max(USABLE, _MARGIN * fast.miss, _MARGIN * fast.ring_radius / np.abs(z - dc).min())
        # The other channels stay as they are, so that a faint one is judged as the decomposition was.
        for solve in (self.solver.values, lambda *arguments: self.solver.refined(*arguments)[0]):
            found = (exact := solve(z, progress)).copy()
            pick(found, self._channel)[:] = values
            if difference(found, exact, self.grows) <= allowed:
                return True
        return False

    def _hides_lasting_modes(self, progress: Progress) -> bool:
        """Confirm that any modes which do not decay are too small to show in the response.

        They were dropped as rounding beside the other modes, but those may cancel to far less.
        """
        modal = self._fast.modal.select(self._inner)
        modal = modal[spectrum.lasting(modal.poles, self.sample_time)]
        if not (len(modal) and self._fast.modal_holds):
            return True
        omega = _BESIDE_POLE * np.abs(plane.to_s(modal.poles, self.sample_time))
        own = plane.gain(modal.moments(plane.from_s(1j * omega, self.sample_time)))
        return bool(np.all(own <= USABLE * plane.gain(self.response(omega, progress))))

    def _stop_where_rounding_rules(self, progress: Progress) -> None:
        """Lower `verified` to below the frequency at which direct solves stop agreeing.

        In a pencil of index 2 or more, rounding in A and E adds a response that grows with frequency.
        """
        omega = self.band[1] * np.array([3, 10, 30, 100])
        omega = grid.clear_of(
            omega, spectrum.axis_frequencies(self.modes.poles, 0), spectrum.RESONANCE_MARGIN
        )
        differs = audit(self, omega, progress).doubt > max(GOOD, self.accuracy) * self.peak
        if differs.any():
            self.verified = max(float(omega[differs][0]) / 3, 1.5 * self.band[1])
