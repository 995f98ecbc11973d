"""Exact moments of a state-space model, each point solved once."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from lsmm_gui.progress import Progress
from lsmm_gui.systems import limits
from lsmm_gui.systems.arrays import Array, Channel
from lsmm_gui.systems.cache import Cache
from lsmm_gui.systems.model import StateSpace
from lsmm_gui.systems.solve.executor import Executor, Solvable, Task, ThreadExecutor
from lsmm_gui.systems.solve.pencil import Pencil, Solution

_FEW = 40  # Up to this many points are refined without a check of whether they need it.
_ACCURATE = 1e-11  # Leaves room for a resonance to magnify the error a thousand times.


def pick(values: Array, channel: Channel | None) -> Array:
    """Select one channel of values [..., output, input], keeping the dimensions. None selects all."""
    return values if channel is None else values[..., channel[0], None, channel[1], None]


def solve_seconds(size: int) -> float:
    """Estimate the seconds that a refined solve takes on one core, from the bytes of its factorisation."""
    return 4e-4 + 5e-9 * size


class DirectSolver:
    """Computes the moments of a model by direct solves, and caches them.

    One factorisation gives all orders and channels at a point. The factors are thousands of times larger than
    the moments, so they are not kept.
    """

    def __init__(self, system: StateSpace, executor: Executor, solvable: Solvable | None = None) -> None:
        """Prepare to solve with `solvable`, which by default is the system's first-order `Pencil`."""
        self.system, self.executor = system, executor
        self.solvable = solvable or Pencil(system)
        self._known: Cache[Array] = Cache(limits.CACHE_BYTES // 4)
        self._refined: Cache[Solution] = Cache(limits.CACHE_BYTES // 4)

    @cached_property
    def pencil(self) -> Pencil:
        return self.solvable if isinstance(self.solvable, Pencil) else Pencil(self.system)

    def __reduce__(self) -> tuple[object, tuple]:
        """Pickle without the executor and caches. A copy in another process solves one point at a time."""
        return _serial, (self.system, self.solvable)

    def solve(self, tasks: Sequence[Task], progress: Progress) -> list[Solution]:
        solutions = {}
        for position, solution in self.executor.run(self.solvable, tasks, progress):
            solutions[position] = solution
            if solution.moments is not None and not tasks[position].refine:
                self._known.put(tasks[position].z, solution.moments, solution.moments.nbytes + 400)
            if len(tasks) > 8:
                progress.report("Solving at the points", len(solutions) / len(tasks))
        return [solutions[position] for position in range(len(tasks))]

    def moments(self, z: Array, orders: Array, progress: Progress) -> Array:
        """Compute the moment of the given order at each z, as [point, output, input]. It is NaN at a pole."""
        points, needed = z.astype(complex).tolist(), dict[complex, int]()
        for point, order in zip(points, orders.tolist(), strict=True):
            needed[point] = max(order, needed.get(point, 0))
        found = {point: self._known.get(point) for point in needed}
        tasks = [Task(x, needed[x]) for x, known in found.items() if known is None or len(known) <= needed[x]]
        for task, solution in zip(tasks, self.solve(tasks, progress), strict=True):
            found[task.z] = solution.moments
        values = np.full((len(z), *self.system.shape), np.nan, complex)
        for row, point in enumerate(points):
            if (known := found[point]) is not None:
                values[row] = known[orders[row]]
        return values

    def values(self, z: Array, progress: Progress) -> Array:
        return self.moments(z, np.zeros(len(z), int), progress)

    def refined(self, z: Array, progress: Progress) -> tuple[Array, Array]:
        """Return W(z) from refined solves, and the error left in each entry. Both are NaN at a pole."""
        points = z.astype(complex).tolist()
        found = {point: self._refined.get(point) for point in points}
        tasks = [Task(point, refine=True) for point, known in found.items() if known is None]
        size = 24 * self.system.inputs * self.system.outputs + 800
        for task, solution in zip(tasks, self.solve(tasks, progress), strict=True):
            found[task.z] = self._refined.put(task.z, solution, size)
        values = np.full((len(z), *self.system.shape), np.nan, complex)
        uncertainty = np.full(values.shape, np.nan)
        for row, point in enumerate(points):
            if (known := found[point]) and known.moments is not None:
                values[row], uncertainty[row] = known.moments[0], known.uncertainty
        return values, uncertainty

    def accurate(self, z: Array, progress: Progress) -> Array:
        """Evaluate W(z) by plain solves if those are accurate, and otherwise by refined ones."""
        if len(z) > _FEW and self.is_accurate(z, progress):
            return self.values(z, progress)
        return self.refined(z, progress)[0]

    def is_accurate(self, z: Array, progress: Progress) -> bool:
        """Tell whether plain solves are accurate, by testing the z nearest to DC, where they are worst."""
        slowest = z[[np.argmin(np.abs(z - bool(self.system.sample_time)))]]
        plain, refined = self.values(slowest, progress), self.refined(slowest, progress)[0]
        return bool(np.abs(plain - refined).max() <= _ACCURATE * np.abs(refined).max())


def _serial(system: StateSpace, solvable: Solvable) -> DirectSolver:
    return DirectSolver(system, ThreadExecutor(parallel=False), solvable)
