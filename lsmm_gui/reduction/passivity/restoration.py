"""The least change of residues and D that meets the bounds at all frequencies, and the pins exactly.

The response is linear in them, so this is a convex problem, solved by cutting planes:

1. Find the violations on a grid; if there are none, by the Hamiltonian test. If there are none, stop.
2. Add a cut at each, to those that were active before.
3. Take the nearest point that meets all the cuts, each with a margin, and go back to 1.

The margin of a cut is what a small fraction of the model's error buys there. So it is wide where the data
says little, and vanishes where nothing can change: at a pin, or at infinity when D is kept. A symmetric
residue is not quite linear in its unknowns, so the cuts are always measured on the true model.
"""

from __future__ import annotations

import numpy as np

from lsmm_gui.progress import Progress
from lsmm_gui.reduction.moments.least_squares import Problem
from lsmm_gui.reduction.optimise.cuts import Constraints, Cuts, multipliers
from lsmm_gui.reduction.optimise.descent import Trial
from lsmm_gui.reduction.optimise.expansion import Expansion
from lsmm_gui.reduction.optimise.gauss_newton import Freedom, Tangent
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.gain.bounds import points
from lsmm_gui.systems.gain.hamiltonian import Response

# The first margin, as a fraction of the root of the cost. It grows so that the rounds end, unless a pin is on
# a bound.
_MARGIN = 2e-3
_WIDEST_MARGIN = 2e-3  # No margin exceeds this fraction of the response's size.
_ROUNDS = 15  # The most rounds with one linearisation.
_LINEARISATIONS = 8
_ASTRAY = 10  # A change of this many times the response means that the steps have gone astray.
_NEW_CUTS = 300  # The most cuts that one round adds.
_PINNED = 1e-11  # A pin is met to this fraction of the largest value.


def restore_bounds(trial: Trial, progress: Progress) -> tuple[Expansion, Response]:
    """Change a trial's residues and D as little as possible to meet the bounds and the pins.

    Return the model, and the response on which the bounds can be proved. If no model meets them, the last one
    tried is returned, so the caller must check.
    """
    restoration = _Restoration(trial, progress)
    damping = 1e-3 if trial.model.symmetric else 1e-12
    for _ in range(_LINEARISATIONS):
        tangent = Tangent(trial.problem, restoration.model, Freedom.OUTPUTS, *trial.stiffness(1.0))
        damping = tangent.factor(damping)
        if restoration.run(tangent):
            break
        if restoration.has_strayed:
            restoration = _Restoration(trial, progress)
        damping *= 30
    return restoration.model, restoration.response


class _Restoration:
    def __init__(self, trial: Trial, progress: Progress) -> None:
        self.problem, self.constraints, self.progress = trial.problem, trial.constraints, progress
        self._set_model(trial.model)
        self.w = np.union1d(self.response.grid, trial.w)
        self.moments = self.problem.values - trial.errors
        self.cuts = Cuts(np.zeros(0), np.zeros((0, *self.problem.shape), complex), np.zeros(0))
        self.margin = _MARGIN * np.sqrt(max(trial.cost, 1e4 * self.problem.exact_cost))
        self.pins = _Pins(self.problem)
        # Beside a pin that is on a bound, a growing margin soon asks for more than any model can give.
        self.growth = 1.0 if self.pins.touch(self.constraints) else 1.2

    def _set_model(self, model: Expansion) -> None:
        self.model, self.response = model, self.constraints.provable_response(model, self.progress)

    @property
    def has_strayed(self) -> bool:
        """Whether the iteration has diverged through rounding: the response has changed by much more than its
        own size."""
        change = self.moments - self.model.moments(self.problem.z, self.problem.orders)
        scale = self.problem.scale[:, None, None]
        return bool(np.linalg.norm(change * scale) > _ASTRAY * np.linalg.norm(self.moments * scale))

    def run(self, tangent: Tangent) -> bool:
        """Correct the model by a limited number of cutting-plane steps, and tell whether it then meets the
        bounds and the pinned values. `tangent` is the fit, linearised in the unknowns that may change."""
        exact, inverse = self.pins.linearised(tangent)
        y, rows = np.zeros(tangent.size), self._rows(tangent, self.cuts)
        for _ in range(_ROUNDS):
            missed = self.pins.missed(self.model)
            new, size = self._violated_cuts(self.pins.met(missed))
            if not len(new.w) and self.pins.met(missed):
                return True
            self.cuts, rows = Cuts.joined([self.cuts, new]), np.vstack([rows, self._rows(tangent, new)])
            free = rows - (rows @ exact.T) @ exact
            back = tangent.descent(self.moments - self.model.moments(self.problem.z, self.problem.orders))
            nearest = y + back + (inverse @ missed - exact @ back) @ exact
            margins = np.minimum(self.margin * np.linalg.norm(free, axis=1), _WIDEST_MARGIN * size)
            violations = self.constraints.violations(self.model, self.cuts)
            weights = multipliers(free, violations + rows @ (nearest - y) + margins)
            y = nearest - weights @ free
            kept = (weights > 0) | (np.arange(len(weights)) >= len(weights) - len(new.w))
            self.cuts, rows = self.cuts.only(kept), rows[kept]
            self._set_model(tangent.moved(y))
            self.margin *= self.growth
            if self.has_strayed:
                break
        return False

    def _rows(self, tangent: Tangent, cuts: Cuts) -> Array:
        return tangent.rows(points(cuts.w, self.constraints.sample_time), cuts.matrices)

    def _violated_cuts(self, thorough: bool) -> tuple[Cuts, float]:
        """Make a linear constraint (a cut) at each of the worst local maxima that exceed a bound.

        Return the cuts, and the largest norm of the response on the grid. If the grid shows no violation and
        `thorough` is set, the Hamiltonian test looks between its frequencies.
        """
        constraints = self.constraints
        while True:
            self.progress.check()
            values = constraints.response(self.model, self.w)
            size = float(np.linalg.norm(values, axis=(1, 2)).max())
            tops = [np.where(_is_local_maximum(x), x, -np.inf) for x in constraints.excesses(values, self.w)]
            ranked = np.sort(np.concatenate([[0.0], *(x.ravel() for x in tops)]))[::-1]
            least = max(ranked[min(_NEW_CUTS, len(ranked) - 1)], 0.5e-12 * size)
            cuts = constraints.cuts(values, self.w, [x > least for x in tops]) if tops else self.cuts
            if len(cuts.w) or not thorough:
                return cuts, size
            above = [self.response.summit(bound, proved=False).above for bound in constraints.bounds]
            if not len(more := np.setdiff1d(np.concatenate([self.w[:0], *above]), self.w)):
                # The test has a finer slack than `least` where a port is small, or far below its peak.
                faint = [
                    np.isin(self.w, w)[:, None] & (np.arange(x.shape[1]) == 0)
                    for w, x in zip(above, tops, strict=True)
                ]
                return (constraints.cuts(values, self.w, faint) if tops else cuts), size
            self.w = np.union1d(self.w, more)


def _is_local_maximum(excess: Array) -> Array:
    padded = np.pad(excess, ((1, 1), (0, 0)), constant_values=-np.inf)
    return (excess >= padded[:-2]) & (excess >= padded[2:])


class _Pins:
    """The pinned conditions as equations: the real and the imaginary part of each entry."""

    def __init__(self, problem: Problem) -> None:
        self.z, self.orders, self.values = (
            x[problem.pinned] for x in (problem.z, problem.orders, problem.values)
        )
        largest = np.abs(problem.values[problem.orders == 0]).max()
        self.sizes = np.abs(self.values).max(axis=(1, 2), keepdims=True, initial=0)
        self.sizes += np.where(self.orders == 0, 1e-3 * largest, 1e-300)[:, None, None]
        self._reach = np.zeros((0, 0))

    def touch(self, constraints: Constraints) -> bool:
        """Tell whether a value that the model must match exactly is so near a passivity or gain bound that
        the widest safety margin would not fit between them."""
        values = self.values[self.orders == 0] + constraints.offset
        near = _WIDEST_MARGIN * np.linalg.norm(values, axis=(1, 2))
        return any(np.any(x.heights(values) > x.limit - near) for x in constraints.bounds if not x.spared)

    def missed(self, model: Expansion) -> Array:
        """Return the model's relative errors at the pins, as one real vector."""
        errors = (self.values - model.moments(self.z, self.orders)) / self.sizes
        return np.ascontiguousarray(errors).view(float).ravel()

    def met(self, missed: Array) -> bool:
        """Tell whether the errors `missed` are negligible, as far as the unknowns can change them."""
        return bool(np.abs(self._reach.T @ missed).max(initial=0) <= _PINNED)

    def linearised(self, tangent: Tangent) -> tuple[Array, Array]:
        """Linearise the pins' equations.

        Return orthonormal rows that span them, and the matrix that turns `missed` into a step along those
        rows.
        """
        if not len(self.z):
            return np.zeros((0, tangent.size)), self._reach
        shape = self.values.shape[1:]
        entries = np.kron(np.eye(shape[0] * shape[1]), [[1], [-1j]]).reshape(-1, *shape)
        z, orders = (np.repeat(x, len(entries)) for x in (self.z, self.orders))
        rows = tangent.rows(z, (entries / self.sizes[:, None]).reshape(-1, *shape), orders)
        u, sizes, vh = np.linalg.svd(rows, full_matrices=False)
        rank = np.count_nonzero(sizes > 1e-11 * sizes[0])
        self._reach = u[:, :rank]
        return vh[:rank], u[:, :rank].T / sizes[:rank, None]
