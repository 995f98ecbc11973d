"""The damped Newton step of Levenberg and Marquardt, for every descent that has no constraints.

Near a point, the fraction of the objective that a step x gains is about g·x − xᵀHx/2.

1. Solve (H + μM)·x = g, where the metric M says how long a step is.
2. Take the step if it lowers the objective. Otherwise raise the damping μ and solve again.
3. Lower μ if the step gained about what it promised, and raise it if it gained far less.

The caller supplies g and H, and decides when to stop. The minimum that this leads to is a local one.
Marquardt, "An algorithm for least-squares estimation of nonlinear parameters" (1963).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from scipy.linalg import lapack

from lsmm_gui.progress import Progress
from lsmm_gui.systems.arrays import Array

Point = TypeVar("Point")

GRAM_ROUNDING = 500 * np.finfo(float).eps
"""This much of its own diagonal keeps a computed JᵀJ positive definite."""
_GOOD, _POOR = 0.7, 0.25  # The usual bounds of trust regions on the gain of a step over its promise.
_FACTOR = 4  # The factor by which the damping changes.
_MOST_DAMPING = 1e12  # If even this gives no gain, the objective is all rounding.
_POINTLESS = 0.03  # A step that promises less than this part of the tolerance is not tried.


@dataclass
class Quadratic(Generic[Point]):
    """The objective near one point, as a fraction of its value there."""

    descent: Array
    """The vector g, which is minus the gradient."""
    hessian: Array
    attempt: Callable[[Array], tuple[Point, float] | None]
    """Takes a step, and returns the new point with the fraction gained. Returns None to refuse the step."""
    metric: Array | None = None
    """The matrix M, or None for the identity."""


@dataclass
class Step(Generic[Point]):
    point: Point
    gained: float
    """The fraction by which the objective fell."""
    held_back: bool
    """Whether the damping kept a good step short, so that its gain says little about what is left."""


def damped_steps(
    point: Point,
    expand: Callable[[Point], Quadratic[Point] | None],
    damping: float,
    least_damping: float,
    tolerance: float,
    progress: Progress,
) -> Iterator[Step[Point]]:
    """Yield steps that each lower the objective, starting from `point` with this `damping`.

    The steps end when `expand` returns None, or when no step promises to gain nearly the `tolerance`.
    """
    while (local := expand(point)) is not None and len(local.descent):
        metric = np.eye(len(local.descent)) if local.metric is None else local.metric
        while True:
            progress.check()
            if damping > _MOST_DAMPING:
                return
            if (step := solve_definite(local.hessian + damping * metric, local.descent)) is not None:
                # Since (H + μM)·x = g, the promise g·x − xᵀHx/2 is half of g·x + μ·xᵀMx.
                resisted = damping * float(step @ metric @ step)
                promised = (float(step @ local.descent) + resisted) / 2
                if not promised > _POINTLESS * tolerance:
                    return
                if (reached := local.attempt(step)) is not None and reached[1] > 0:
                    break
            damping *= _FACTOR
        point, gained = reached
        is_good = gained > _GOOD * promised
        yield Step(point, gained, is_good and resisted > (1 - _GOOD) * promised)
        if is_good:
            damping = max(damping / _FACTOR, least_damping)
        elif gained < _POOR * promised:
            damping *= _FACTOR / 2


def solve_definite(matrix: Array, right_side: Array) -> Array | None:
    """Solve by Cholesky's method, or return None if the matrix is not positive definite but for rounding.

    The matrix is overwritten. An unknown whose row and right side are zero stays at zero.
    """
    diagonal = matrix.diagonal()
    matrix.flat[:: len(matrix) + 1] = diagonal * (1 + GRAM_ROUNDING) + (diagonal == 0)
    _, solution, failed = lapack.dposv(matrix.T, right_side, lower=True, overwrite_a=True)
    return None if failed else solution
