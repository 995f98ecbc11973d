"""The choice of a reference for a large sparse model, its check, and what takes over if it fails.

1. Grow a surrogate for all frequencies. Check it by refined solves at DC and at its own resonances.
2. If it fails or leaves the stability open, and the model has only a few thousand states, decompose that.
3. Otherwise, or if the response is faint in the band that is set, grow and check a surrogate for that alone.
4. Failing that, and without a decomposition, use a few hundred exact solves, which confirm no error.
"""

from __future__ import annotations

from collections.abc import Callable

from lsmm_gui.progress import Progress
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Band, Channel
from lsmm_gui.systems.reference.audit import audit, shared_probes
from lsmm_gui.systems.reference.base import Reference
from lsmm_gui.systems.reference.focus import FAINT
from lsmm_gui.systems.reference.infinity import of_sparse
from lsmm_gui.systems.reference.sparse import SampledReference, SparseReference
from lsmm_gui.systems.solve.direct import DirectSolver
from lsmm_gui.systems.sparse.rational_krylov import ACCEPTED, Surrogate, build_surrogate, fastest_rate

_ABOVE_THE_POLES = 30  # `fastest_rate` is only a rough bound.
_AS_GOOD_AS_DENSE = 2e-8  # A surrogate that misses by more gives way to a decomposition, if one can be had.
# The surrogate for all frequencies serves a band if its error is below this fraction of the gain there.
_FINE_ENOUGH = 1e-5
_PATIENCE = 30  # Solves spent on a surrogate that is still far off, when a decomposition can take over.


class LargeModel:
    """Chooses the reference for one channel, or all channels, of a large sparse model.

    `decomposed` makes its dense reference, and is None if the model is too large for that.
    """

    def __init__(
        self,
        solver: DirectSolver,
        channel: Channel | None,
        decomposed: Callable[[Progress], Reference] | None,
        progress: Progress,
    ) -> None:
        self._solver, self._channel = solver, channel
        top, sample_time = _ABOVE_THE_POLES * fastest_rate(solver.pencil), solver.system.sample_time
        self._infinity = of_sparse(solver, channel, top, progress)
        top = plane.nyquist(sample_time) if sample_time else min(top, self._infinity.knee)
        self._whole: Reference | None = None
        if self._infinity.is_known or not decomposed:
            patience = _PATIENCE if decomposed else None
            self._surrogate = build_surrogate(solver, channel, (None, top), progress, patience)
            self._whole = self._verified(self._surrogate, None, progress)
        whole, self._dense = self._whole, None
        if decomposed and (whole is None or whole.stable is None or whole.accuracy > _AS_GOOD_AS_DENSE):
            self._whole = self._dense = decomposed(progress)

    def needs_band(self, band: Band, progress: Progress) -> bool:
        """Tell whether this band needs its own reference, because the general one is not accurate there."""
        whole = self._whole
        if whole is None or whole.accuracy > ACCEPTED or not whole.resolved:
            return True
        least = min(FAINT * whole.peak, whole.unseen / _FINE_ENOUGH)
        return isinstance(whole, SparseReference) and whole.peak_in(band, progress) < least

    def reference(self, band: Band | None, progress: Progress) -> Reference:
        if band is None and self._whole is not None:
            return self._whole
        if band is None:
            return SampledReference(
                self._solver, self._channel, self._surrogate, self._infinity, None, progress
            )
        surrogate = build_surrogate(self._solver, self._channel, band, progress)
        if (reference := self._verified(surrogate, band, progress)) is None:
            arguments = self._solver, self._channel, surrogate, self._infinity, band, progress
            return self._dense or SampledReference(*arguments)
        if self._whole is not None and self._whole.stable and reference.stable is None:
            reference.stable = True
        return reference

    def _verified(self, surrogate: Surrogate, band: Band | None, progress: Progress) -> Reference | None:
        """Make a reference from a surrogate, and measure its accuracy. Return None if it has not converged.

        The check uses refined solves. The surrogate was grown on plain ones, which share its errors at slow
        poles.
        """
        if not surrogate.converged:
            return None
        reference = SparseReference(self._solver, self._channel, surrogate, self._infinity, band, progress)
        probes = audit(reference, shared_probes(reference, reference.span, reference.band), progress)
        reference.accuracy = min(max(reference.accuracy, float(probes.doubt.max()) / reference.peak), 1.0)
        if reference.accuracy > ACCEPTED:
            reference.stable = None
        return reference
