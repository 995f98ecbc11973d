"""The H that minimises the index for given poles, and the model that results.

With (F, G) fixed, the model's moments H(sI − F)^−(k+1)G are linear in H, so minimising
J = Σ w·|η − η̂|² is linear least squares. This is the paper's H = CΠQ without the product PMPᵀ, which
would square the condition number.

1. Compute the moments of the states at all conditions, and stack their real and imaginary parts.
2. Scale the columns to one length.
3. Meet the pinned conditions exactly, and minimise in their null space (Lawson and Hanson,
   "Solving Least Squares Problems", 1974, chapter 20).
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.reduction.moments.conditions import Conditions
from lsmm_gui.reduction.moments.least_squares import Problem
from lsmm_gui.reduction.moments.poles import Poles
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense import triangular
from lsmm_gui.systems.dense.spectral_split import Part

# The cutoff for singular values is tiny, because close poles make nearly dependent columns that the fit still
# needs.
_RANK = 1e-15


@dataclass(frozen=True, eq=False)
class Fit:
    """A reduced model, as (F, G, H) in `part` and D, with the conditions that it was fitted to."""

    conditions: Conditions
    part: Part
    D: Array
    poles: Poles | None = None
    """The poles whose outputs were fitted. A part of the system that was kept whole is not among them."""
    converged: bool = True
    delta: Array | None = None
    """Δ, if the user gave it."""
    spare: Array = field(default_factory=lambda: np.zeros(0, complex))
    """Candidates for the ν − r other eigenvalues of S − ΔL: one of each pair, in order of preference."""
    kept: Part | None = None
    """The leading states of `part`, which are the system's own and were not fitted."""

    @cached_property
    def states(self) -> Array:
        """The moments of the model's states, [state, input, row]."""
        return triangular.state_moments(self.part.F, self.part.G, self.conditions.z, self.conditions.orders)

    @cached_property
    def errors(self) -> Array:
        """The errors of the moments, as [row, output, input]."""
        return self.conditions.beyond(self.D) - triangular.moments(
            *self.part, self.conditions.z, self.conditions.orders
        )


def fit_outputs(problem: Problem, poles: Poles) -> tuple[Part, Array]:
    """Solve for the least squares H for these poles, meeting the pinned conditions exactly.

    Return (F, G, H) and the fitted constant, which is zero unless the problem fits one.
    """
    F, G = poles.realize()
    outputs, inputs = problem.shape
    columns = triangular.state_moments(F, G, problem.z, problem.orders)
    if problem.fits_constant:
        columns = np.concatenate([columns, np.eye(inputs)[:, :, None] * (problem.orders == 0)])
    data = problem.values.transpose(1, 2, 0)
    if not np.isfinite(columns).all():
        raise LsmmError("The reduced model's moments overflow. Lower the orders of the points.", "points")

    def stacked(rows: Array, scale: Array) -> tuple[Array, Array]:
        parts = (np.ascontiguousarray(x[:, :, rows] * scale).view(float) for x in (columns, data))
        design, target = (x.reshape(len(x), x.shape[1] * x.shape[2]).T for x in parts)
        return design, target

    design, target = stacked(~problem.pinned, problem.scale[~problem.pinned])
    sizes = np.abs(columns[:, :, problem.pinned]).max(axis=(0, 1), initial=1e-300)
    exact, exact_target = stacked(problem.pinned, 1 / sizes)
    lengths = np.linalg.norm(design if design.any() else exact, axis=0)
    lengths[lengths == 0] = 1
    solution = (
        _constrained_solution(design / lengths, target, exact / lengths, exact_target) / lengths[:, None]
    )
    constant = solution[len(F) :].T if problem.fits_constant else np.zeros((outputs, inputs))
    return Part(F, G, solution[: len(F)].T), constant


def _constrained_solution(design: Array, target: Array, exact: Array, exact_target: Array) -> Array:
    """Minimise ‖design·x − target‖ subject to exact·x = exact_target, by the null space method."""
    if not exact.size:
        return np.linalg.lstsq(design, target, rcond=_RANK)[0]
    u, sizes, vh = np.linalg.svd(exact)
    rank = np.count_nonzero(sizes > _RANK * sizes[0])
    inverse, free = vh[:rank].T / sizes[:rank] @ u[:, :rank].T, vh[rank:].T
    solution = inverse @ exact_target
    solution += free @ np.linalg.lstsq(design @ free, target - design @ solution, rcond=_RANK)[0]
    return solution + inverse @ (exact_target - exact @ solution)
