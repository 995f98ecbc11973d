"""Moving poles to a local minimum of the weighted index, by Levenberg and Marquardt's method.

1. Solve (JᵀJ + μI)·step = Jᵀr, with the Jacobian J of variable projection and the residual r.
2. Take the step if it lowers the cost. Otherwise raise the damping μ and solve again.
3. Lower μ if the gain was about what the linearisation promised, and raise it if it was far less.

A pole's step is in units of its distance from the axis, so one μ suits poles of all sizes.
Marquardt, "An algorithm for least-squares estimation of nonlinear parameters" (1963).
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from lsmm_gui.progress import Progress
from lsmm_gui.reduction.moments.least_squares import Problem
from lsmm_gui.reduction.moments.poles import Poles
from lsmm_gui.reduction.optimise.variable_projection import LinearFit
from lsmm_gui.systems.arrays import Array

LONGEST_STEP = 2.0
"""No linearisation holds further than about the pole's own distance from the axis."""
MOST_DAMPING = 1e12
"""If even this gives no gain, the cost is all rounding."""
GOOD, POOR = 0.7, 0.25
"""The usual bounds of trust regions on the gain of a step over its promise."""
GRAM_ROUNDING = 50 * np.finfo(float).eps
"""This much of its own diagonal keeps a computed JᵀJ positive definite."""
_DAMPING_STEP = 6  # The factor by which the damping changes.
_FIRST_DAMPING = 0.01  # Starts are good, so the first step is nearly Gauss and Newton's.
_LEAST_DAMPING = 1e-9  # Less changes no step, and would take long to raise again.


class Outcome(NamedTuple):
    fit: LinearFit
    value: float
    """The value of the objective. Less is better."""
    converged: bool


def free_unknowns(poles: Poles, descent: Array, problem: Problem) -> Array:
    """The positions of the real unknowns of `LinearFit.normal_equations` that may change."""
    modes = poles.turns[0]
    free = np.empty((len(poles) + len(modes), 2), bool)
    slides, turns = free[: len(poles)], free[len(poles) :]
    slides[:, 0] = ~(poles.locked | problem.region.blocked(poles, descent[: 2 * len(poles) : 2]))
    slides[:, 1] = ~poles.locked & poles.pair
    turns[:, 0], turns[:, 1] = True, poles.pair[modes]
    return free.ravel().nonzero()[0]


def take_step(poles: Poles, free: Array, change: Array, problem: Problem) -> Poles:
    """Move the poles and turn their directions. `change` is that of the real unknowns that are `free`."""
    step = np.zeros(len(poles) + len(poles.turns[0]), complex)
    step.view(float)[free] = change
    if len(step) > len(poles):
        directions = poles.directions.copy()
        directions[poles.turns] += step[len(poles) :]
        directions /= np.sqrt((directions * directions.conj()).real.sum(axis=1, keepdims=True))
        poles = Poles(poles.values, directions, poles.locked, poles.powers)
    return problem.region.moved(poles, step[: len(poles)])


def damped_step(matrix: Array, descent: Array, damping: Array | float) -> Array | None:
    """Solve for a step. Give None if the damping is too small to make the matrix positive definite."""
    damped = matrix.copy()
    damped.flat[:: len(damped) + 1] += damping
    _, step, failed = lapack.dposv(damped.T, descent, lower=True, overwrite_a=True)
    return None if failed else step


def next_damping(damping: float, ratio: float, factor: float) -> float:
    """Give the damping that follows a step which gained `ratio` times what it promised."""
    return damping / factor if ratio > GOOD else damping if ratio > POOR else damping * factor / 2


def descend(fit: LinearFit, tolerance: float, iterations: int, progress: Progress) -> Outcome:
    """Move the poles until a step gains less than `tolerance` of the cost. No step makes it worse."""
    problem, damping = fit.problem, _FIRST_DAMPING
    for _ in range(iterations):
        progress.check()
        if fit.cost <= problem.negligible or not len(fit.poles):
            return Outcome(fit, fit.cost, True)
        matrix, descent = fit.normal_equations()
        if not len(free := free_unknowns(fit.poles, descent, problem)):
            return Outcome(fit, fit.cost, True)
        matrix, descent = matrix[free][:, free] / fit.cost, descent[free] / fit.cost
        rounding = GRAM_ROUNDING * np.abs(matrix.diagonal())
        while damping < MOST_DAMPING:
            if (change := damped_step(matrix, descent, damping + rounding)) is not None:
                promised = float(change @ (2 * descent - matrix @ change))
                if not abs(promised) > tolerance / 10:
                    return Outcome(fit, fit.cost, True)
                if np.abs(change).max() <= LONGEST_STEP:
                    trial = LinearFit(problem, take_step(fit.poles, free, change, problem))
                    if (gained := 1 - trial.cost / fit.cost) > 0:
                        break
            damping *= _DAMPING_STEP
        else:
            return Outcome(fit, fit.cost, True)
        fit, damping = trial, max(next_damping(damping, gained / promised, _DAMPING_STEP), _LEAST_DAMPING)
        if gained < tolerance and promised < 10 * tolerance:
            return Outcome(fit, fit.cost, True)
    return Outcome(fit, fit.cost, False)
