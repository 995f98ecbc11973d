"""Chooses how a system is evaluated, and keeps what has been computed."""

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.progress import Progress
from lsmm_gui.systems import limits, plane
from lsmm_gui.systems.arrays import Array, Band, Channel
from lsmm_gui.systems.cache import Cache
from lsmm_gui.systems.dense import checked, eigen
from lsmm_gui.systems.dense.decomposition import Decomposition
from lsmm_gui.systems.model import Measured, StateSpace, System, select
from lsmm_gui.systems.reference.base import NEGLIGIBLE, Reference
from lsmm_gui.systems.reference.dense import DenseReference
from lsmm_gui.systems.reference.large import LargeModel
from lsmm_gui.systems.reference.measured import MeasuredReference
from lsmm_gui.systems.solve.cluster import ClusterExecutor
from lsmm_gui.systems.solve.direct import DirectSolver, pick
from lsmm_gui.systems.solve.executor import Executor, ThreadExecutor
from lsmm_gui.systems.solve.pencil import has_sparse_structure
from lsmm_gui.systems.sparse.elimination import Partition, eliminate, partition
from lsmm_gui.systems.sparse.rational_krylov import build_surrogate

# A sparse model whose groups of states are no larger is decomposed without trying a surrogate.
_LARGEST_GROUP = 500
_FEW_DIFFERENTIAL = 1_000  # If elimination leaves at most this many states, no surrogate is tried first.
_MOST_SHARED_PORTS = 16  # With more, a solve serves the chosen channel only.
_FEW_FREQUENCIES = 40  # Up to this many are quicker solved than swept.
# If a sweep's error would exceed this fraction of the peak, each point is solved directly.
_SWEEP_ACCURACY = 1e-8


class Evaluator:
    """Makes and caches the references of one system, and sweeps its response."""

    def __init__(self, system: System, scheduler: str | None = None) -> None:
        self.system = system
        self._executor: Executor = ClusterExecutor(scheduler) if scheduler else ThreadExecutor()
        self._solvers: Cache[DirectSolver] = Cache(2)
        self._references: Cache[Reference] = Cache(12)
        self._large: Cache[LargeModel] = Cache(12)
        self._decomposition: Decomposition | None = None
        self._is_large: bool | None = None
        self._partition: Partition | None = None

    def close(self) -> None:
        self._executor.close()

    def reference(self, channel: Channel | None, band: Band | None, progress: Progress) -> Reference:
        """Return the reference for one channel, or for all if `channel` is None.

        `band` matters only for a sparse model that no surrogate covers at all frequencies.
        """
        channel = self._normal(channel)
        if channel is None:
            count, remedy = self.system.inputs * self.system.outputs, "Choose one input and output."
            limits.require_at_most(count, limits.MAX_CHANNELS_TOGETHER, "channels", remedy, "channel")
        large = None if isinstance(self.system, Measured) else self._large_model(channel, progress)
        band = band if large and band and large.needs_band(band, progress) else None
        reference = self._references.get((channel, band))
        if reference is not None:
            return reference
        if isinstance(self.system, Measured):
            reference = MeasuredReference(select(self.system, channel))
        else:
            reference = large.reference(band, progress) if large else self._dense(channel, progress)
        return self._references.put((channel, band), reference, 1)

    def sweep(
        self, omega: Array, channel: Channel | None, exact: bool, progress: Progress
    ) -> tuple[Array, float]:
        """Evaluate W without its delays, and return it with its error as a fraction of the peak.

        With `exact`, every frequency is solved directly. The error is 0 unless a surrogate was used.
        """
        z = plane.from_s(1j * omega, self.system.sample_time)
        solver, inner = self._solver(self._normal(channel))
        if exact or len(np.unique(omega)) <= _FEW_FREQUENCIES:
            return pick(solver.accurate(z, progress), inner), 0.0
        if self._stays_sparse(progress):
            band = float(omega.min()), max(float(omega.max()), 1.001 * omega.min())
            surrogate = build_surrogate(solver, inner, band, progress, max(8, len(omega) // 50))
            if surrogate.miss <= _SWEEP_ACCURACY and solver.is_accurate(z, progress):
                return surrogate.decomposition.values(z, None, progress), surrogate.miss
        elif (decomposition := self._decomposed(progress)).miss <= _SWEEP_ACCURACY:
            values = decomposition.values(z, channel, progress)
            if solver.system.states <= _LARGEST_GROUP:  # Far down a roll-off, the terms cancel to noise.
                size = np.abs(values).max(axis=(1, 2))
                faint = size < NEGLIGIBLE * np.max(size, where=np.isfinite(size), initial=0)
                values[faint] = pick(solver.values(z[faint], progress), inner)
            return values, 0.0
        return pick(solver.accurate(z, progress), inner), 0.0

    def _normal(self, channel: Channel | None) -> Channel | None:
        if channel is not None:
            self.system.check_channel(channel)
        return None if self.system.shape == (1, 1) else channel

    def _solver(self, channel: Channel | None) -> tuple[DirectSolver, Channel | None]:
        """Return a direct solver that covers `channel`, and the channel's place in its results."""
        key, inner = (None, channel) if min(self.system.shape) <= _MOST_SHARED_PORTS else (channel, None)
        if (solver := self._solvers.get(key)) is None:
            system = select(self.system, key)
            if not isinstance(system, StateSpace):
                raise LsmmError("Measured data can be evaluated only at its own frequencies.")
            solver = self._solvers.put(key, DirectSolver(system, self._executor), 1)
        return solver, inner

    def _large_model(self, channel: Channel | None, progress: Progress) -> LargeModel | None:
        if not self._stays_sparse(progress):
            return None
        if (large := self._large.get(channel)) is None:
            solver, inner = self._solver(channel)
            states = self._partition.states if self._partition else solver.system.states
            is_modest = states <= checked.LARGEST_MADE_DENSE
            decomposed = (lambda progress: self._dense(channel, progress)) if is_modest else None
            large = self._large.put(channel, LargeModel(solver, inner, decomposed, progress), 1)
        return large

    def _stays_sparse(self, progress: Progress) -> bool:
        """Tell whether the model needs a sparse surrogate, because it cannot be decomposed well enough.

        The pattern of its matrices decides, and not how they were stored.
        """
        if self._is_large is None:
            system = self._solver(None)[0].system
            is_large = system.states > _LARGEST_GROUP and has_sparse_structure(system)
            if not is_large:
                remedy = "Use the sparse form of the model, as it was assembled."
                limits.require_at_most(system.states, limits.MAX_DENSE_STATES, "dense states", remedy)
            elif eigen.falls_apart(system, _LARGEST_GROUP):
                is_large = self._decomposed(progress).miss > checked.USABLE
            elif found := partition(system, checked.LARGEST_MADE_DENSE, progress):
                self._partition = found
                if found.states <= _FEW_DIFFERENTIAL and self._decomposed(progress).miss <= checked.USABLE:
                    is_large = False
                elif self._decomposition is not None:  # The elimination has lost too many digits.
                    self._partition = self._decomposition = None
            self._is_large = is_large
        return self._is_large

    def _dense(self, channel: Channel | None, progress: Progress) -> Reference:
        return DenseReference(self._decomposed(progress), channel, progress)

    def _decomposed(self, progress: Progress) -> Decomposition:
        if self._decomposition is None:
            solver = self._solver(None)[0]
            smaller = eliminate(solver.system, self._partition, progress) if self._partition else None
            progress.report("Finding the poles")
            self._decomposition = checked.decompose(solver, progress, smaller)
        return self._decomposition
