"""The order that measured data calls for: the least that fits it down to its noise.

Common poles are added until the error stops falling, which is at the noise, or until it is small enough
for any plot. The order is that of the shortest truncation of this fit that is nearly as good. Broad
poles truncate badly, so much shorter ones are tried too, each with a few steps of least squares.
"""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import replace

import numpy as np

from lsmm_gui.progress import SILENT, Progress
from lsmm_gui.reduction.moments.least_squares import Problem
from lsmm_gui.reduction.multiport.common_poles import sampled_problem
from lsmm_gui.reduction.multiport.sequence import SHARES, FitSequence
from lsmm_gui.reduction.optimise.descent import Descent, refit_outputs
from lsmm_gui.reduction.optimise.expansion import Expansion
from lsmm_gui.reduction.optimise.gauss_newton import Freedom
from lsmm_gui.reduction.passivity.outside import frequencies_outside
from lsmm_gui.systems import limits
from lsmm_gui.systems.model import Measured

_ENOUGH = 1e-3  # An r.m.s. error of this fraction of the data cannot be seen in a plot.
_ENOUGH_FOR_MANY = 0.02  # With more than `_MANY` poles each fit takes seconds, so this will do.
_MANY = 100
_ABOVE_NOISE = 1.2  # Nearer to the noise than this factor, further states mostly fit the noise.
_SAMPLES = 2_000  # Longer sweeps are thinned to this many samples.
_STEPS = 5  # The number of steps of vector fitting, and of least squares.
_MUCH_SHORTER = 0.7  # An order this much lower is tried with least squares steps.
# That is done up to this many states times (inputs + outputs), where a step takes hundredths of a second.
_MOST_POLISHED = 800


def opening_order(measured: Measured, progress: Progress = SILENT) -> int:
    """Find the lowest order that fits the data down to its noise, or closely enough for a plot."""
    rows = slice(None, None, 1 + (measured.samples - 1) // _SAMPLES)
    problem = sampled_problem(measured.omega[rows], measured.values[rows], measured.sample_time)
    most = min(limits.MAX_ORDER, max(len(problem.z) - 1, 1) * min(measured.shape))
    if not problem.values.any() or len(problem.z) < 4:
        return 1
    sequence, fits, goal = FitSequence(problem, frequencies_outside(problem), _STEPS), [], 0.0
    for fit in sequence.grow(2, limits.MAX_ORDER // 4, progress):
        fits.append(fit)
        goal = sequence.size * (_ENOUGH if fit.count <= _MANY else _ENOUGH_FOR_MANY)
        if _ABOVE_NOISE * sequence.unbiased_error(fit) <= goal:
            break
    goal = max(goal, _ABOVE_NOISE * min(map(sequence.unbiased_error, fits)))
    fit = next(x for x in fits if x.error <= goal / np.sqrt(_ABOVE_NOISE))
    balancing = sequence.balanced(fit.cut_to_rank(limits.MAX_ORDER), SHARES[0], progress)

    def suffices(order: int) -> bool:
        progress.check()
        errors = problem.values - balancing.truncated_modes(order).moments(problem.z)
        return bool(np.linalg.norm(errors - errors.real.mean(axis=0)) <= goal)

    def suffices_polished(order: int) -> bool:
        return _can_reach(goal, problem, Expansion.of(balancing.truncated_modes(order), fit.D), progress)

    order = bisect_left(range(len(balancing.hankel)), True, 1, key=suffices)
    shorter = min(int(_MUCH_SHORTER * order), _MOST_POLISHED // sum(measured.shape))
    if shorter and suffices_polished(shorter):
        order = bisect_left(range(shorter), True, 1, key=suffices_polished)
    return max(min(order, most), 1)


def _can_reach(goal: float, problem: Problem, model: Expansion, progress: Progress) -> bool:
    """Tell whether a few least squares steps from `model` bring its error down to `goal`."""
    model = replace(model, poles=problem.region.confine(model.poles))
    descent = Descent(refit_outputs(problem, model, progress), Freedom.ALL, progress)
    for left in reversed(range(_STEPS)):
        if descent.trial.cost <= goal**2:
            break
        gain = descent.step()
        if descent.trial.cost * (1 - gain) ** left > goal**2:  # Not even at this rate.
            break
    return descent.trial.cost <= goal**2
