"""From a structure and its interface to the superelement of a size, or of a tolerance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.jobs.superelement import assembly
from lsmm_gui.jobs.superelement.assembly import Worst
from lsmm_gui.jobs.superelement.hosts import host_damping, rayleigh_for
from lsmm_gui.jobs.superelement.part import Part
from lsmm_gui.jobs.superelement.selection import Selection, craig_bampton
from lsmm_gui.jobs.superelement.surrogate import surrogate
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.points import Point
from lsmm_gui.systems.arrays import Array, Band, Matrix
from lsmm_gui.systems.structures.damping import Damping
from lsmm_gui.systems.structures.eigenmodes import Batch, Eigenmodes

ASSUMED_RATIO = 0.01
"""The damping ratio with which a structure is judged if some of its resonances have none."""
_UNDAMPED = 1e-6
_DEFAULT_MODES, _GAP = 20, 0.01
# An error is confirmed if its doubt is below this share of it, or below the second value.
_CONFIRMED, _NEGLIGIBLE = 0.05, 1e-7


@dataclass(frozen=True)
class Request:
    """The settings that decide which interior motions are chosen, apart from the size."""

    band: Band
    points: tuple[Point, ...] = ()
    automatic: bool = True
    modes: tuple[float, ...] = ()
    """The frequencies of the free modes that are to be kept exactly."""

    @property
    def reach(self) -> float:
        return max([self.band[1], *(abs(point.s) for point in self.points), *self.modes])


class Condenser:
    """Holds the work that all sizes of one superelement share."""

    def __init__(
        self,
        eigenmodes: Eigenmodes,
        damping: Damping,
        ports: Matrix,
        request: Request,
        progress: Progress,
        reach: float = 0.0,
    ) -> None:
        """Prepare to make superelements of any size.

        This builds the surrogate (a small, accurate model of the structure) and the test assemblies, and
        ranks the interior motions. `ports` has a column for each interface row. The fixed-interface modes are
        found up to the frequency `reach` at least.
        """
        self.band, self.reach, stiffness = request.band, max(reach, request.reach), eigenmodes.stiffness
        self.automatic = request.automatic
        batch = eigenmodes.covering(self.reach, progress)
        self.surrogate = surrogate(batch, ports, damping, self.reach, progress)
        self.full = self.judged = self.surrogate.part
        """`full` is the surrogate with its own damping. `judged` has an assumed one, if that is needed."""
        hosts = host_damping(damping, stiffness.M, stiffness.K.matrix, self.band[1])
        self.assumes_damping = not damping
        if damping:
            self.cases = assembly.cases(self.full, self.full, hosts, self.band, progress)
            self.assumes_damping = not any(hosts) and min(x.least_damping for x in self.cases) < _UNDAMPED
        if self.assumes_damping:
            hosts = rayleigh_for(ASSUMED_RATIO, self.band[1])
            self.judged = replace(self.full, rayleigh=hosts)
            self.cases = assembly.cases(self.judged, self.full, hosts, self.band, progress)
        progress.report("Ranking the interior motions")
        modes = np.zeros((self.full.size - self.full.ports, 0))
        for index in _nearest(self.surrogate.batch, request.modes):
            modes = np.c_[modes, self.surrogate.free_mode(index)]
        self.selection = Selection(self.judged, self.band, request.points, request.automatic, modes, progress)
        self._known: dict[tuple[int, str], Worst] = {}

    @property
    def smallest(self) -> int:
        """The least size, which holds the interface, the locked modes and the pinned points."""
        return self.full.ports + self.selection.demanded.shape[1]

    @property
    def complete(self) -> int:
        """The size `smallest`, plus the rows needed for every fixed-interface mode in the band."""
        return self.full.ports + self.selection.kept.shape[1]

    def part(self, size: int) -> tuple[Part, Array]:
        """Return the superelement of this size, and the matrix that takes its rows to the surrogate's."""
        return self.full.projected(self.selection.interior(size))

    def as_judged(self, part: Part) -> Part:
        return replace(part, rayleigh=self.judged.rayleigh)

    def measure(self, part: Part, progress: Progress) -> list[Worst]:
        """Find the largest error of `part`, any superelement with this interface, in each test assembly."""
        return [case.worst(self.as_judged(part), progress) for case in self.cases]

    def errors(self, size: int, progress: Progress, enough: float = np.inf) -> list[Worst]:
        """Measure the superelement of this size, but stop at a case whose error exceeds `enough`."""
        part, found = self.as_judged(self.part(size)[0]), list[Worst]()
        for case in self.cases:
            if (size, case.name) not in self._known:
                self._known[size, case.name] = case.worst(part, progress)
            found.append(self._known[size, case.name])
            if not found[-1].error <= enough:
                break
        return found

    def size_for(self, tolerance: float, progress: Progress) -> int:
        """Find the fewest rows that meet the tolerance and hold every fixed-interface mode in the band.

        If no size meets it, return the size beyond which further rows add little.
        """

        def is_enough(size: int) -> bool:
            progress.report(f"Trying {size} rows")
            return all(x.error <= tolerance for x in self.errors(size, progress, tolerance))

        failed, size, step = self.complete - 1, self.complete, 2
        while not is_enough(size):
            if size == self.selection.largest:
                return size
            failed, size, step = size, min(size + step, self.selection.largest), 2 * step
        while size - failed > 1:
            middle = (failed + size) // 2
            failed, size = (failed, middle) if is_enough(middle) else (middle, size)
        return size

    def doubt(self, errors: Sequence[Worst], progress: Progress) -> float:
        """Estimate the uncertainty of the `errors`, which were measured against the surrogate.

        Each test assembly's worst frequency is checked on the user's full matrices. Return the largest
        uncertainty.
        """
        doubts = []
        for case, worst in zip(self.cases, errors, strict=True):
            progress.report("Confirming the error on your matrices")
            motions = case.full.motions(worst.frequency, worst.rows)[: self.full.size]
            own = [self.surrogate.doubt(1j * worst.frequency, x, self.judged.rayleigh) for x in motions.T]
            scale = worst.frequency**2 * np.prod(case.scale[list(worst.rows)])
            doubts.append(scale * np.sqrt(np.prod(own)) + abs(worst.error - worst.by_poles))
        return float(np.max(doubts))

    def classical_error(self, size: int, residual_vectors: bool, progress: Progress) -> float | None:
        """Return the error of Craig and Bampton's method, or None if it needs modes that are not known."""
        if (found := craig_bampton(self.full, size, residual_vectors)) is None:
            return None
        interior, modes = found
        if not self.surrogate.batch.is_whole and np.any(self.full.held_frequencies[:modes] > self.reach):
            return None
        return max(found.error for found in self.measure(self.full.projected(interior)[0], progress))


def is_confirmed(error: float, doubt: float) -> bool:
    return doubt <= max(_CONFIRMED * error, _NEGLIGIBLE)


def default_band(eigenmodes: Eigenmodes, progress: Progress) -> Band:
    """Choose the band from 0 to the first gap above the lowest 20 elastic modes."""
    batch = eigenmodes.holding(_DEFAULT_MODES, progress)
    elastic = np.sort(batch.frequencies[batch.frequencies > 0])
    if not len(elastic):
        raise LsmmError("The structure is rigid, so it has no modes to choose a band by. Give one.", "band")
    following = np.r_[elastic[1:], min(batch.limit, 1.5 * elastic[-1])]
    clear = following > (1 + _GAP) * elastic
    clear[: min(_DEFAULT_MODES, len(elastic)) - 1], clear[-1] = False, True
    last = np.argmax(clear)
    return 0.0, float(min((elastic[last] + following[last]) / 2, 1.5 * elastic[last], batch.top))


def _nearest(batch: Batch, frequencies: Sequence[float]) -> list[int]:
    """Match each frequency to the nearest elastic mode not yet taken, and return the modes' indices."""
    free = dict(enumerate(batch.frequencies.tolist()))
    free = {index: value for index, value in free.items() if value}
    taken = []
    for frequency in filter(None, frequencies):
        if free:
            taken.append(min(free, key=lambda index: abs(free[index] - frequency)))
            del free[taken[-1]]
    return taken
