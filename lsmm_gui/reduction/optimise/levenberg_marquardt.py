"""Moving poles to a local minimum of the weighted index, by Levenberg and Marquardt's method.

The Hessian for `damped_newton` is JᵀJ, with the Jacobian J of `variable_projection`. A pole's step is in
units of its distance from the axis, so one damping suits poles of all sizes.
"""

from itertools import islice
from typing import NamedTuple

import numpy as np

from lsmm_gui.progress import Progress
from lsmm_gui.reduction.moments.least_squares import Problem
from lsmm_gui.reduction.moments.poles import Poles
from lsmm_gui.reduction.optimise.damped_newton import Quadratic, damped_steps
from lsmm_gui.reduction.optimise.variable_projection import LinearFit, coordinates
from lsmm_gui.systems.arrays import Array

_LONGEST_STEP = 2.0  # No linearisation holds further than about the pole's own distance from the axis.
_FIRST_DAMPING = 0.02  # Starts are good, so the first step is nearly Gauss and Newton's.
_LEAST_DAMPING = 1e-9  # Less changes no step, and would take long to raise again.


class Outcome(NamedTuple):
    fit: LinearFit
    value: float
    """The value of the objective. Less is better."""
    converged: bool


def free_unknowns(poles: Poles, descent: Array, problem: Problem) -> Array:
    """Return the positions of the `Jacobian`'s real unknowns that a step in the direction `descent` may
    change.

    This leaves out locked poles, the imaginary parts for real poles, and moves across the region's edge.
    """
    count, movable, free = len(poles), ~poles.locked, np.empty(len(descent), bool)
    free[: 2 * count : 2] = movable & ~problem.region.blocked(poles, descent[: 2 * count : 2])
    free[1 : 2 * count : 2] = movable & poles.pair
    if len(free) > 2 * count:
        free[2 * count :: 2], free[2 * count + 1 :: 2] = True, poles.pair[poles.turns[0]]
    return free.nonzero()[0]


def take_step(poles: Poles, free: Array, change: Array, problem: Problem) -> Poles | None:
    """Move the poles and turn their directions, or return None if the step is too long.

    `change` is that of the real unknowns that are `free`.
    """
    if np.abs(change).max() > _LONGEST_STEP:
        return None
    count, step = len(poles), np.zeros(poles.directions.size, complex)
    step.view(float)[free] = change
    if len(step) > count:
        directions = poles.directions.copy()
        directions[poles.turns] += step[count : count + len(poles.turns[0])]
        directions /= np.sqrt(np.vecdot(directions, directions))[:, None]
        poles = poles.placed(poles.values, directions)
    return problem.region.moved(poles, step[:count])


def descend(fit: LinearFit, tolerance: float, iterations: int, progress: Progress) -> Outcome:
    """Move the poles towards a local minimum of the cost, in at most `iterations` steps.

    It stops when a step gains less than the fraction `tolerance`. No step raises the cost.
    """
    taken = 0
    for step in islice(
        damped_steps(fit, _expand, _FIRST_DAMPING, _LEAST_DAMPING, tolerance, progress), iterations
    ):
        fit, taken = step.point, taken + 1
        if step.gained < tolerance:
            return Outcome(fit, fit.cost, True)
    return Outcome(fit, fit.cost, taken < iterations)


def _expand(fit: LinearFit) -> Quadratic[LinearFit] | None:
    """Build the quadratic model of the cost around a fit. Return None if there is nothing left to gain."""
    problem = fit.problem
    if fit.cost <= problem.negligible or not len(fit.poles):
        return None
    jacobian = fit.jacobian
    descent = jacobian.transposed_times(coordinates(jacobian.axes, fit.errors, problem.shape[0]))
    free = free_unknowns(fit.poles, descent, problem)

    def attempt(change: Array) -> tuple[LinearFit, float] | None:
        if (poles := take_step(fit.poles, free, change, problem)) is None:
            return None
        trial = LinearFit(problem, poles)
        return trial, 1 - trial.cost / fit.cost

    matrix = jacobian.gram().take(free, axis=0).take(free, axis=1)
    return Quadratic(descent[free] * (2 / fit.cost), matrix * (2 / fit.cost), attempt)
