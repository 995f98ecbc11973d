"""A small projection that stands in for a large sparse model, grown until fresh solves confirm it.

This is a greedy rational Krylov method. Each round solves with the full model where the last two projections
differ most. The solutions first test the projection, and then join its basis.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.progress import Progress
from lsmm_gui.systems import grid, limits, plane
from lsmm_gui.systems.arrays import Array, Band, Channel
from lsmm_gui.systems.dense import checked, eigen, spectrum
from lsmm_gui.systems.dense.decomposition import Decomposition, run_cubic
from lsmm_gui.systems.model import StateSpace, select
from lsmm_gui.systems.solve.direct import DirectSolver, pick
from lsmm_gui.systems.solve.executor import Task, ThreadExecutor
from lsmm_gui.systems.solve.pencil import Pencil

GOAL = 1e-9
"""The projection stops growing when its error is below this fraction of the response's peak."""
ACCEPTED = 1e-6
"""A projection with a larger error than this is not used."""
Span = tuple[float | None, float]
"""The lowest and highest frequency to cover. A lowest of None means a decade below the slowest pole."""
_RITZ = 1e-9  # A projection cannot tell a damping ratio below this from none.
_MOST_SOLVES = 80
# The solves in each round. The number is fixed, so that the result does not depend on the machine.
_BATCH = 2


@dataclass(frozen=True, eq=False)
class Surrogate:
    """A decomposed projection of a large model, with how well fresh solves confirmed it."""

    decomposition: Decomposition
    span: Band
    """The band in which the projection was tested."""
    miss: float
    """The largest difference from the last fresh solves, as a fraction of the peak."""
    solves: int
    size: int
    """The bytes of its largest factorisation."""

    @property
    def converged(self) -> bool:
        return self.miss <= ACCEPTED


def fastest_rate(pencil: Pencil) -> float:
    """Estimate an upper bound on the size of the finite poles, from the rows of E that are not zero."""
    stiffness, inertia = (np.asarray(abs(matrix).sum(axis=1)).ravel() for matrix in (pencil.A, pencil.E))
    return float(np.max(stiffness[inertia > 0] / inertia[inertia > 0], initial=0)) or 1.0


class _Basis:
    """Orthonormal rows V, and the projected matrices VAVᵀ and VEVᵀ."""

    def __init__(self, pencil: Pencil, capacity: int) -> None:
        self._pencil, self.size = pencil, 0
        self._rows = np.empty((capacity, len(pencil.B)))  # Memory is taken only as rows are written.
        self._A, self._E = np.zeros((capacity, capacity)), np.zeros((capacity, capacity))

    @property
    def is_full(self) -> bool:
        return self.size == len(self._rows)

    def extend(self, block: Array) -> None:
        old, known = self.size, self._rows[: self.size]
        for floor in (1e-11, 0.1):  # The second pass restores the orthogonality that the first loses.
            block -= (block @ known.T) @ known
            _, sizes, vh = np.linalg.svd(np.linalg.qr(block.T, mode="r"), full_matrices=False)
            block = (vh[sizes > floor] / sizes[sizes > floor, None]) @ block
            if not len(block):
                return
        block = block[: len(self._rows) - old]
        self.size = new = old + len(block)
        self._rows[old:new] = block
        for matrix, small in ((self._pencil.A, self._A), (self._pencil.E, self._E)):
            small[:new, old:new] = self._rows[:new] @ (matrix @ block.T)
            small[old:new, :old] = (known @ (matrix.T @ block.T)).T

    def project(self, system: StateSpace, channel: Channel | None) -> StateSpace:
        rows, A, E = self._rows[: self.size], *(x[: self.size, : self.size] for x in (self._A, self._E))
        part = select(system, channel)
        B, C = rows @ part.B, part.C @ rows.T
        A, E = (A.T, E.T) if self._pencil.transposed else (A, E)
        if system.E is None:
            return StateSpace(A, B, C, part.D, sample_time=system.sample_time)
        # Directions that neither matrix acts on, such as Lagrange multipliers, make the pencil singular.
        _, sizes, vh = np.linalg.svd(
            np.vstack([x / (np.abs(x).max() or 1) for x in (A, E)]), full_matrices=False
        )
        if not (acts := sizes > 1e-13 * sizes[0]).all():
            kept = vh[acts]
            A, B, C, E = kept @ A @ kept.T, kept @ B, C @ kept.T, kept @ E @ kept.T
        return StateSpace(A, B, C, part.D, E, sample_time=system.sample_time)


class _Search:
    """The state of the greedy search that grows a projection."""

    def __init__(self, solver: DirectSolver, channel: Channel | None, span: Span, progress: Progress) -> None:
        self.solver, self.channel, self.progress = solver, channel, progress
        self.bottom, self.top = span
        system = solver.system
        self.sample_time = system.sample_time
        width = 1 if channel is not None else min(system.shape)
        self.depth = max(1, 8 // width)
        capacity = min(320 + 30 * width, 900, max(100, 2**29 // system.states))
        limits.require_memory(8 * 100 * system.states, "Exploring this model")
        self.basis = _Basis(solver.pencil, capacity)
        self.solved: list[float] = []
        self.count = self.size = 0
        self.model: Decomposition
        self.previous: Decomposition | None = None

    def run(self, patience: int) -> Surrogate:
        self._seed()
        misses, sizes = [np.inf, np.inf], [self.basis.size]
        while True:
            omega, span = self._candidates()
            curve = self._values(self.model, omega)
            self.progress.sketch(omega[omega > 0], curve[omega > 0])
            scale = _scale(plane.gain(curve))
            change = np.ones(len(omega))
            if self.previous is not None:
                change = np.nan_to_num(plane.gain(curve - self._values(self.previous, omega)) / scale, nan=1)
            settled, full = change.max() <= 10 * GOAL, self.basis.is_full
            chosen = self._widest_gaps(omega, plane.gain(curve) / scale) if settled else _worst(omega, change)
            exact = self._solve(1j * omega[chosen], 1 if settled else self.depth)
            misses.append(float(np.nanmax(np.r_[0, plane.gain(exact - curve[chosen]) / scale[chosen]])))
            sizes.append(self.basis.size)
            # Two rounds must agree, unless the projection has also stopped changing.
            miss = misses[-1] if settled and misses[-1] <= GOAL else max(misses[-2:])
            if miss <= GOAL or full or self._is_futile(misses, sizes, patience):
                return Surrogate(self.model, span, max(miss, GOAL / 10), self.count, self.size)
            self.solved += omega[chosen].tolist()
            self._rebuild()

    def _is_futile(self, misses: list[float], sizes: list[int], patience: int) -> bool:
        """Tell whether to give up, because the solves are too many or the error has stopped falling."""
        if self.count >= _MOST_SOLVES or (self.count >= patience and misses[-1] > 1e-3):
            return True
        recent = max(misses[-2:])
        if len(sizes) < 5 or recent < 0.3 * max(misses[-4:-2]):
            return False
        return recent <= ACCEPTED or sizes[-1] - sizes[-4] < sizes[1] - sizes[0]

    def _seed(self) -> None:
        """Start the Krylov basis from solves at two shifts, and make the first projected model.

        If the frequency span has a lower end, the shifts are at its two ends. Otherwise they are real, which
        costs half as much, and the first is tiny, to find the slowest poles.
        """
        if self.bottom is not None:
            self.solved += [max(self.bottom, self.top / 1e9), self.top]
            self._solve((1j + 1e-3) * np.array(self.solved), self.depth)
        else:
            self._solve(np.array([1e-13 * self.top, self.top / 3000]), self.depth)
        if not self.basis.size:
            raise LsmmError(
                "The model has no response here: its input acts on no state, or sE − A is singular "
                "for every s. Choose another channel, or check A, B and E."
            )
        self.model = self._decompose()

    def _solve(self, s: Array, depth: int) -> Array:
        """Solve with the full model at `s`, add the solutions to the basis, and return the exact response."""
        self.progress.report(f"Exploring the response: {self.count} solves so far")
        tasks = [Task(complex(z), 0, depth, self.channel) for z in plane.from_s(s, self.sample_time)]
        values = np.full((len(s), *self.solver.system.shape), np.nan, complex)
        self.count += len(s)
        for row, solution in enumerate(self.solver.solve(tasks, self.progress)):
            if solution.moments is not None and solution.vectors is not None:
                values[row], self.size = solution.moments[0], max(self.size, solution.size)
                self.progress.check()
                self.basis.extend(solution.vectors)
        return pick(values, self.channel)

    def _decompose(self) -> Decomposition:
        small = self.basis.project(self.solver.system, self.channel)
        # The projected matrices carry the rounding errors of the large ones.
        rounding = 0.0 if self.sample_time or self.bottom is not None else eigen.EPS * self.top / 3
        parts = run_cubic(small.states, self.progress, eigen.decompose, small)
        doubt = parts.uncertainty + rounding + _RITZ * np.abs(parts.poles)
        model = Decomposition(self.solver, small, replace(parts, uncertainty=doubt))
        z, own = checked.probes(model), DirectSolver(small, ThreadExecutor(parallel=False))
        if checked.difference(model.by_all_modes(z), own.values(z, self.progress)) > 3 * GOAL:
            model.method = "Schur form"
        return model

    def _rebuild(self) -> None:
        with suppress(LsmmError):  # A projection can be singular by chance; the next one will not be.
            self.previous, self.model = self.model, self._decompose()

    def _values(self, model: Decomposition, omega: Array) -> Array:
        return model.values(plane.from_s(1j * omega, self.sample_time), None, self.progress)

    def _candidates(self) -> tuple[Array, Band]:
        poles = self.model.modes(None, self.progress).poles
        low = spectrum.band_around(poles, self.sample_time)[0]
        span = min(low, self.top / 100) if self.bottom is None else self.bottom, self.top
        omega = grid.graded(np.r_[spectrum.features(poles, self.sample_time), -low], span, 0.7, 100)
        return grid.clear_of(omega, spectrum.axis_frequencies(poles, self.sample_time), 1e-5), span

    def _widest_gaps(self, omega: Array, size: Array) -> list[int]:
        """Choose the indices into `omega` that are farthest, on a log scale, from the frequencies solved so
        far.

        Frequencies at which the relative gain `size` is negligible are passed over.
        """
        place, chosen = np.log(np.maximum(omega, omega[1] / 2)), []
        distance = np.abs(place[:, None] - np.log(np.maximum([omega[1], *self.solved], omega[1]))).min(axis=1)
        for _ in range(_BATCH):
            chosen.append(int(np.argmax(distance * (size > ACCEPTED))))
            distance = np.minimum(distance, np.abs(place - place[chosen[-1]]))
        return chosen


def _scale(size: Array) -> Array:
    """Return the gain that errors are relative to at each frequency, which is normally the peak.

    For a response that grows without bound, it is the gain itself, but at least the median.
    """
    size = np.nan_to_num(size, posinf=0)
    if size[-1] > 1.2 * size[-2] and size[-1] == size.max():
        return np.maximum(size, np.median(size))
    return np.full(len(size), size.max() or 1.0)


def _worst(omega: Array, change: Array) -> list[int]:
    """Choose where to solve next: the indices into `omega` at which the response's `change` is largest.

    They are kept apart, because one solve also improves the frequencies near it.
    """
    if np.ptp(change) == 0:
        return [len(omega) // 5, len(omega) // 2]
    position, chosen = np.arange(len(omega)), []
    for _ in range(_BATCH):
        chosen.append(int(np.argmax(change)))
        change = np.where(np.abs(position - chosen[-1]) <= len(omega) // 10, -1, change)
    return chosen


def build_surrogate(
    solver: DirectSolver,
    channel: Channel | None,
    span: Span,
    progress: Progress,
    patience: int | None = None,
) -> Surrogate:
    """Grow a projection of the model until it matches fresh solves over `span`.

    The search gives up early if it is still far off after `patience` solves, so check `converged`.
    """
    return _Search(solver, channel, span, progress).run(patience or _MOST_SOLVES)
