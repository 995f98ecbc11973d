"""Where the search for poles begins: the classical reductions, each of which is best on some systems.

Balanced truncation is Moore's (1981) and Hankel-norm approximation Glover's (1984). With a frequency weight
they are made from `weighted_modes`.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from lsmm_gui.progress import Progress
from lsmm_gui.reduction.moments.least_squares import Problem
from lsmm_gui.reduction.optimise.vector_fitting import vector_fit
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array, Band
from lsmm_gui.systems.cache import Caches
from lsmm_gui.systems.dense import spectrum
from lsmm_gui.systems.dense.balanced import Balanced
from lsmm_gui.systems.dense.irka import irka
from lsmm_gui.systems.dense.modal import Modal, leading
from lsmm_gui.systems.precision import SPECTRAL_ROUNDING
from lsmm_gui.systems.reference.base import Reference
from lsmm_gui.systems.reference.focus import FAINT
from lsmm_gui.systems.reference.weighted_modes import WeightedModes

_BELOW_SURROGATE = 100  # A state that adds this much less than a surrogate's own error is of no use.
_RELOCATIONS = 4  # Steps of vector fitting. The descent does the rest.
_SPARE_STATES = 12  # Glover's formula starts from twice the order, plus this many states.
_truncations = Caches[Modal](1)  # Every frame of a drag needs the same one.


class Starts:
    """Sets of about `order` stable poles; the search adds or drops some to make the order exact.

    Each method gives a list, which is empty if too little is known of the system. `order` is less
    than was asked for where the Hankel singular values show that more states would add nothing.
    """

    def __init__(
        self,
        reference: Reference,
        span: Band,
        weighted: WeightedModes | None,
        order: int,
        locked: int,
        progress: Progress,
    ) -> None:
        self._sample_time, self._span, self._progress = reference.sample_time, span, progress
        self._own_modes = reference.modes[~spectrum.lasting(reference.modes.poles, reference.sample_time)]
        self._own_balanced = reference.balanced(progress)
        self._modes, self._balanced, self._unit = weighted or (self._own_modes, self._own_balanced, 1.0)
        self.order, self.level, self._hankel = order, 0.0, np.zeros(0)
        """`level` is the least possible error as a fraction of the peak, or 0 if that is not known."""
        if self._balanced is not None and reference.is_sum_of_modes:
            self._hankel = hankel = self._balanced.hankel
            noise = max(SPECTRAL_ROUNDING, reference.accuracy / _BELOW_SURROGATE) * hankel[0]
            # Beside a towering peak outside the band, the states that matter are lost in that noise.
            is_resolved = reference.scale >= FAINT * reference.peak
            needed = np.count_nonzero(hankel > noise) if is_resolved else self._own_modes.states
            self.order = min(order, int(needed) + locked)
            self.level = self.least_peak(order) / (self._unit * reference.peak)

    def least_peak(self, order: int) -> float:
        """Return σ_{r+1}, a lower bound on the peak error of any model of this order, or 0 if it is
        unknown."""
        return self._unit * float(self._hankel[order]) if 0 <= order < len(self._hankel) else 0.0

    def classical(self) -> tuple[list[Modal], list[Modal]]:
        """Return the balanced truncation and the modal truncations, as two lists of whole models.

        The modal ones keep the dominant or the lowest modes. Each has at most `order` states.
        """
        modes, balanced = self._own_modes, self._own_balanced
        is_weighted = balanced is not self._balanced
        own = [balanced.truncated_modes(self.order)] if balanced and is_weighted else self.truncation
        rates = np.abs(plane.to_s(modes.poles, self._sample_time))
        merits = self._heights(self._modes), spectrum.heights(modes, self._sample_time), -rates
        return own, [x for merit in merits for x in self._ranked(modes, merit, self.order)]

    def _heights(self, modes: Modal) -> Array:
        """Give the height of each mode's own response, where that is highest inside the span."""
        poles = spectrum.features(modes.poles, self._sample_time)
        distances = np.abs(poles - 1j * np.clip(poles.imag, *self._span))
        return spectrum.heights(modes, self._sample_time) * -poles.real / distances

    @cached_property
    def truncation(self) -> list[Modal]:
        if not (balanced := self._balanced) or not self.order:
            return []
        return [_truncations[balanced].fetch(self.order, lambda: balanced.truncated_modes(self.order))]

    def larger_truncation(self) -> list[Modal]:
        return [self._balanced.truncated_modes(self.order + 2)] if self._balanced and self.order else []

    def interpolated(self) -> list[Modal]:
        """Run IRKA from the balanced truncation and from seeded random directions.

        This is done only with several inputs and outputs, where IRKA turns the modes further than a descent
        can.
        """
        modes = self._modes
        shape = modes.left.shape[1], modes.right.shape[1]
        if min(shape) == 1 or not 0 < self.order < modes.states or self._balanced is None:
            return []
        rates = np.abs(spectrum.features(self.truncation[0].poles, self._sample_time))
        spread = plane.from_s(-np.geomspace(rates.min(), 1.01 * rates.max(), self.order), self._sample_time)
        random = np.random.default_rng(0)
        seeded = Modal(spread, *(random.normal(size=(self.order, size)) + 0j for size in shape))
        return [
            irka(modes, start, self._sample_time, self._progress) for start in (self.truncation[0], seeded)
        ]

    def hankel_norm(self) -> list[Modal]:
        """Compute the Hankel-norm approximation.

        It starts from a truncation of about twice the order, which gives nearly the same poles for far less
        work.
        """
        if not (balanced := self._balanced) or not self.order:
            return []
        leading_states = replace(balanced, hankel=balanced.hankel[: 2 * self.order + _SPARE_STATES])
        return [modal] if (modal := leading_states.hankel_norm_modes(self.order)) else []

    def dominant(self, energy: bool) -> list[Modal]:
        """Take the modes with the highest peaks or, with `energy`, the largest shares of the H2 norm."""
        merit = self._heights(self._modes) * (self._modes.residue_sizes if energy else 1)
        return self._ranked(self._modes, merit, self.order + 1)

    def slowest(self) -> list[Modal]:
        return self._ranked(self._modes, plane.to_s(self._modes.poles, self._sample_time).real, self.order)

    def fitted(self, problem: Problem, thorough: bool) -> list[Modal]:
        """Find poles by vector fitting to the data, so that they heed the weights and the band."""
        available = int(np.sum((1 + (problem.z.imag != 0))[problem.orders == 0])) // 2
        if not min(available, self.order):
            return []
        found = [vector_fit(problem, min(self.order, available), _RELOCATIONS, self._progress)]
        # With poles to spare it misses no resonance. The search, or a truncation, then chooses among them.
        if thorough and available >= self.order + 4:
            larger = vector_fit(
                problem, min(3 * self.order // 2 + 4, available), _RELOCATIONS, self._progress
            )
            larger = larger[larger.residue_sizes > 0]
            if len(larger):
                found += [larger, Balanced.from_modal(larger, self._sample_time).truncated_modes(self.order)]
        most = 2 * self.order + 6
        return [x for fit in found for x in self._ranked(fit, spectrum.heights(fit, self._sample_time), most)]

    @staticmethod
    def _ranked(modal: Modal, merit: Array, states: int) -> list[Modal]:
        return [leading(modal, np.argsort(-merit, kind="stable"), states)] if len(modal) else []
