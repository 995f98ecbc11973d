"""The lowest undamped modes of a structure, with a proof that none is missing.

1. A small structure is decomposed whole. For a large one, Lanczos runs until enough modes converge.
   If rigid or very slow modes drown the others in their rounding, it starts again with a larger shift.
2. A frequency is chosen in a gap above them, and the modes below it are counted from the signs of the
   pivots of K − λM (a Sturm count). Lanczos goes on until it has found that many.
3. Modes whose energy is within the rounding of K are rigid, and get the frequency 0.

Modes come in fixed batches, each half as large again as the last. Most changes of the band, and all of
the ports and the damping, therefore need no new work.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg

from lsmm_gui.progress import Progress
from lsmm_gui.systems import limits
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.cache import Cache
from lsmm_gui.systems.structures.basis import graded_eigenpairs
from lsmm_gui.systems.structures.lanczos import BLOCK, VECTORS_A_MODE, Lanczos, Stalled
from lsmm_gui.systems.structures.stiffness import ShiftedStiffness, Unsuited

BATCHES = (60, 90, 135, 200, 300, 450, 675, limits.MAX_MODES)
_ALWAYS_WHOLE = 500  # Up to so many degrees of freedom, all modes cost less than the first batch.
_LARGEST_WHOLE = 3_000  # Up to here, all modes are found if a batch would be a large part of them.
# Where Lanczos stalls, the shift grows by this factor, so many times. The last is above nearly all modes.
_SHIFT_STEP, _SHIFT_STEPS = 1e4, 3
# So many are needed where many modes share a frequency, or lie far below the shift.
_MOST_VECTORS_A_MODE = 12
_GAP = 1e-3  # The least relative gap between eigenvalues for a Sturm count, which is far above their errors.
_MARGIN = 1.1  # The unknown modes lie this far above the band, so that few vectors stand in for them.
_DISTORTED = 100  # Distorted elements round this much worse than the digits of K suggest.
_RIGID_GAPS = np.array([[1e-5, 1e-9], [1e-2, 1e-4]])
"""The largest ratios of a rigid mode's λ to the next λ.

A slender beam's real modes can lie within the rounding of K too, so rigid ones must also be far below the
next mode. The first column is for those within the rounding, and the second for those within `_DISTORTED`
times it. The second row applies if one λ is negative, which shows the rounding to be real. The first entry
changes the response a decade below the first elastic mode by 0.1 % at most.
"""
_MASSLESS = 1e-26  # Rounding leaves this fraction of the largest μ in a motion of massless rows alone.
# A motion is also massless below this fraction of the mass that M's diagonal gives it.
_CANCELLED_MASS = 1e-9

_NOT_CONVERGED = "The lowest modes have not converged. Check M and K for entries of extreme size."


@dataclass(frozen=True, eq=False)
class Batch:
    """All the modes below `limit`, slowest first, each scaled to the energy φᵀK̂φ = 1."""

    stiffness: ShiftedStiffness
    vectors: Array
    masses: Array
    """The modal masses μ = φᵀMφ, with exactly 0 for a motion without mass."""
    limit: float
    """In rad/s. Infinite if every finite mode is here."""

    @property
    def is_whole(self) -> bool:
        return self.vectors.shape[0] == self.vectors.shape[1]

    @property
    def top(self) -> float:
        """The highest frequency, in rad/s, at which these modes may be used: a safety margin below
        `limit`."""
        return self.limit / _MARGIN

    @property
    def least_mass(self) -> float:
        return _MASSLESS * float(self.masses[0])

    @property
    def rigid(self) -> int:
        return int(np.count_nonzero(self.eigenvalues == 0))

    @cached_property
    def given_eigenvalues(self) -> Array:
        """The squared frequency λ of each mode that has mass. Unlike in `eigenvalues`, a rigid-body mode
        keeps the small value that rounding in K gives it."""
        return 1 / self.masses[self.masses > 0] - self.stiffness.shift

    @cached_property
    def eigenvalues(self) -> Array:
        """The eigenvalues, with exactly 0 for rigid motion."""
        values = self.given_eigenvalues
        sizes, count = np.abs(values), len(values)
        noise = self.stiffness.K.rounding(self.vectors[:, :count]) / self.masses[:count]
        noise += count * np.spacing(self.stiffness.shift)  # That of taking the shift away.
        rank = np.argsort(sizes, kind="stable")
        # For the slowest one, two, three … modes: how far they exceed the noise, and lie below the next.
        excess = np.maximum.accumulate((sizes / noise)[rank])
        following = np.r_[sizes[rank][1:], np.inf]
        negative = np.logical_or.accumulate(values[rank] <= 0)
        gaps = np.select([excess <= 1, excess <= _DISTORTED], _RIGID_GAPS[negative.astype(int)].T, -1)
        ends = np.flatnonzero(sizes[rank] <= gaps * following)
        rigid = rank[: ends[-1] + 1 if len(ends) else 0]
        return np.where(np.isin(np.arange(count), rigid), 0.0, values)

    @property
    def frequencies(self) -> Array:
        return np.sqrt(np.abs(self.eigenvalues))


class Eigenmodes:
    """Finds the lowest modes in batches. Each depends only on M, K and its place in `BATCHES`."""

    def __init__(self, stiffness: ShiftedStiffness, steps_left: int = _SHIFT_STEPS) -> None:
        self.stiffness, self._steps_left = stiffness, steps_left
        self._shifted: Eigenmodes | None = None
        self._lanczos = Lanczos(stiffness)
        self._batches: Cache[Batch] = Cache(2)
        self._counts: dict[float, int | None] = {}
        self._plans: dict[int, tuple[int, int, float]] = {}

    def counts(self, most: float = np.inf) -> Iterator[int]:
        """Yield the increasing numbers of modes to try computing, from `BATCHES`.

        The first is always yielded. The rest stop at `most`, or at the number for which all modes are found.
        """
        for count in BATCHES:
            if count > max(most, BATCHES[0]):
                return
            yield count
            if self._is_whole(count):
                return

    def covering(self, frequency: float, progress: Progress) -> Batch:
        """Return the smallest batch of modes that holds every mode up to a margin above `frequency`, in
        rad/s.

        Raise `Unsuited` if that takes more modes than are allowed.
        """
        needed = None
        for count in self.counts():
            if self._is_whole(count):
                return self.batch(count, progress)
            if count > BATCHES[2] and needed is None:  # Before the long work, see whether it can succeed.
                needed = self._sturm_count((_MARGIN * frequency) ** 2, progress) or 0
                if needed > limits.MAX_MODES and not self._is_whole(limits.MAX_MODES):
                    break
            if count >= (needed or 0) and self._limit(count, progress) >= _MARGIN * frequency:
                return self.batch(count, progress)
        raise Unsuited(
            f"Up to {frequency:.4g} rad/s the structure has more than {limits.MAX_MODES:,} modes, "
            "which is the limit. Narrow the band.",
            "band",
        )

    def holding(self, count: int, progress: Progress) -> Batch:
        """Return the smallest batch with at least `count` modes, or else the largest."""
        counts = list(self.counts())
        return self.batch(next((x for x in counts if x >= count), counts[-1]), progress)

    def batch(self, count: int, progress: Progress) -> Batch:
        """Find at least `count` modes, or all that there are. `count` is one of `BATCHES`."""
        key = None if self._is_whole(count) else count
        if (known := self._batches.get(key)) is None:
            try:
                known = self._whole(progress) if key is None else self._lowest(count, progress)
            except Unsuited:
                if self.stiffness.size > _LARGEST_WHOLE:
                    raise
                known = self._whole(progress)
            self._batches.put(key, known, 1)
        return known

    def _is_whole(self, count: int) -> bool:
        size = self.stiffness.size
        return size <= _ALWAYS_WHOLE or size <= min(_LARGEST_WHOLE, VECTORS_A_MODE * count)

    def _whole(self, progress: Progress) -> Batch:
        progress.report("Finding all the modes")
        stiffness = self.stiffness
        M = stiffness.M.toarray()
        arguments = M, stiffness.K.matrix.toarray() + stiffness.shift * M
        rough = (
            _dense_modes(*arguments)
            if len(M) <= _ALWAYS_WHOLE
            else progress.isolate(_dense_modes, *arguments)
        )
        return self._polished(rough, np.inf)

    def _lowest(self, count: int, progress: Progress) -> Batch:
        try:
            return self._counted(count, progress)
        except Stalled:
            return self._with_larger_shift(progress)._lowest(count, progress)

    def _with_larger_shift(self, progress: Progress) -> Eigenmodes:
        if not self._steps_left:
            raise Unsuited(_NOT_CONVERGED)
        if self._shifted is None:
            stiffness = self.stiffness.with_shift(_SHIFT_STEP * self.stiffness.shift, progress)
            self._shifted = Eigenmodes(stiffness, self._steps_left - 1)
        return self._shifted

    def _counted(self, count: int, progress: Progress) -> Batch:
        size, found, cut = self._plan(count, progress)
        counted = found if np.isinf(cut) else self._sturm_count(cut, progress)
        while counted is not None and found < counted:  # Further copies of a repeated mode emerge later.
            size = self._larger(size, count)
            found = int(np.count_nonzero(self._converged(size, count, progress) < cut))
        if found != counted:
            raise Unsuited("The count of the modes does not agree with those found. Check M and K.")
        combinations = self._lanczos.converged(size, progress)[1][:, :found]
        return self._polished(self._lanczos.basis.vectors[:, :size] @ combinations, float(np.sqrt(cut)))

    def _limit(self, count: int, progress: Progress) -> float:
        """Find the frequency, in rad/s, below which a batch of `count` modes holds every mode.

        Where Lanczos succeeds, this skips the Sturm count that checks that no mode was missed.
        """
        try:
            return float(np.sqrt(self._plan(count, progress)[2]))
        except (Stalled, Unsuited):
            return self.batch(count, progress).limit

    def _plan(self, count: int, progress: Progress) -> tuple[int, int, float]:
        """Run Lanczos until `count` modes have converged, with a gap above them.

        Return the number of vectors needed, the number of modes below the gap, and a λ inside the gap.
        """
        size = 0
        while count not in self._plans:
            size = self._larger(size, count) if size else BLOCK * -(-min(count, self._massive) // BLOCK)
            values = self._converged(size, count, progress)
            shifted = values + self.stiffness.shift
            gaps = np.flatnonzero((np.diff(values) > _GAP * shifted[1:]) & (values[:-1] > 0)) + 1
            if len(values) >= self._massive:
                self._plans[count] = size, self._massive, np.inf
            elif len(gaps) and gaps[-1] >= count:
                taken = int(gaps[-1])
                self._plans[count] = size, taken, float(values[taken - 1 : taken + 1].mean())
        return self._plans[count]

    def _converged(self, size: int, count: int, progress: Progress) -> Array:
        values = 1 / self._lanczos.converged(size, progress)[0] - self.stiffness.shift
        progress.report("Finding the lowest modes", min(size / (3 * count), 1.0))
        return values

    def _larger(self, size: int, count: int) -> int:
        size += BLOCK * max(1, size // (16 * BLOCK))
        if size > min(_MOST_VECTORS_A_MODE * count, self.stiffness.size - 2 * BLOCK):
            raise Unsuited(_NOT_CONVERGED)
        return size

    @cached_property
    def _massive(self) -> int:
        """The number of rows with mass, which bounds the number of modes."""
        return int(np.count_nonzero(self.stiffness.mass))

    def _sturm_count(self, eigenvalue: float, progress: Progress) -> int | None:
        if eigenvalue not in self._counts:
            self._counts[eigenvalue] = self.stiffness.modes_below(eigenvalue, progress)
        return self._counts[eigenvalue]

    def _polished(self, rough: Array, limit: float) -> Batch:
        """Refine the approximate mode shapes `rough` by Rayleigh-Ritz on the user's own matrices.

        Return them as the batch of all modes below the frequency `limit`.
        """
        stiffness = self.stiffness
        triangle = scipy.linalg.cholesky(rough.T @ (stiffness @ rough))
        rough = scipy.linalg.solve_triangular(triangle, rough.T, trans="T").T
        masses, rotation = graded_eigenpairs(rough.T @ (stiffness.M @ rough))
        vectors = rough @ rotation
        massive = masses > np.maximum(_MASSLESS * masses[0], _CANCELLED_MASS * (stiffness.mass @ vectors**2))
        rank = np.argsort(~massive, kind="stable")
        return Batch(stiffness, vectors[:, rank], (masses * massive)[rank], limit)


def _dense_modes(M: Array, shifted: Array) -> Array:
    return scipy.linalg.eigh(M, shifted)[1][:, ::-1]
