"""Moving the poles, their directions and the dead time to a least error in time.

This is variable projection with Kaufman's Jacobian, as for moments, with filtered inputs in place of
1/(s − p). The steps are those of `damped_newton`.
"""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import islice
from typing import Literal, NamedTuple

import numpy as np

from lsmm_gui.kinds.record.experiment import Experiment
from lsmm_gui.kinds.record.output_error import EXACT, Fitted, Modes, Solution, column_sizes
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.optimise.damped_newton import Quadratic, damped_steps
from lsmm_gui.systems.arrays import Array

_DIFFERENCE = 1e-6  # The step of the finite differences, as a fraction of a pole's decay rate.
_LONGEST_STEP = 2.0  # The longest step, in the units of a `Move`.
_DAMPING = 0.02, 1e-9  # The first damping of the steps, and the least.


class Move(NamedTuple):
    """One real unknown of the descent. It is 0 at the present fit, which is about linear over one `unit`.

    The kinds are a pole's `decay` rate, its frequency (`swing`), an entry of its direction (`turn`), the dead
    time (`delay`), and the input at which an integrator stands still (`balance`).
    """

    kind: Literal["decay", "swing", "turn", "delay", "balance"]
    mode: int
    column: int
    unit: complex
    low: float = -np.inf
    high: float = np.inf


def moves_of(fit: Fitted, fits_delay: bool, locked: Array | None = None) -> list[Move]:
    """List the unknowns of the descent, which are those on which the outputs depend nonlinearly.

    They are the poles that are neither 0 nor `locked`, the modes' directions, the delay if `fits_delay` is
    set, and the input at which an integrator stands still if the experiment asks for it.
    """
    modes, experiment, moves = fit.modes, fit.experiment, list[Move]()
    (slowest, fastest), top = experiment.rates, experiment.highest_frequency
    for at, pole in enumerate(modes.poles.tolist()):
        if not pole or (locked is not None and locked[at]):
            continue
        moves.append(
            Move("decay", at, 0, 1.0, math.log(slowest / -pole.real), math.log(fastest / -pole.real))
        )
        if modes.pairs[at]:
            unit = min(max(-pole.real, 1 / experiment.duration), top / 4)
            lowest = 1e-3 * min(-pole.real, top)
            moves.append(Move("swing", at, 0, unit, (lowest - pole.imag) / unit, (top - pole.imag) / unit))
    for at, direction in enumerate(() if modes.directions is None else modes.directions):
        sizes = column_sizes(fit.states[at])
        shares = np.abs(direction) * sizes
        largest = int(shares.argmax())
        for column in range(len(sizes)):
            if column != largest:
                unit = shares[largest] / sizes[column]
                moves += [Move("turn", at, column, turn * unit) for turn in (1, 1j)[: 1 + modes.pairs[at]]]
    if fits_delay:
        delay, unit = experiment.delay, max(experiment.delay / 4, experiment.shortest_step)
        moves.append(Move("delay", 0, 0, unit, -delay / unit, (0.75 * experiment.duration - delay) / unit))
    if experiment.balance and modes.integrators.any():
        gains = (
            np.abs(fit.residues[modes.integrators][0, :, : experiment.inputs]) / experiment.scales[:, None]
        )
        strongest = int(np.argmax(gains.max(axis=0) * experiment.input_ranges))
        moves.append(Move("balance", 0, strongest, experiment.input_ranges[strongest]))
    return moves


def moved(fit: Fitted, moves: list[Move], amounts: list[float]) -> tuple[Experiment, Modes]:
    """Apply each move by its amount, and return the changed experiment and modes."""
    experiment, modes = fit.experiment, fit.modes
    poles, directions = modes.poles.copy(), None if modes.directions is None else modes.directions.copy()
    for (kind, at, column, unit, *_), amount in zip(moves, amounts, strict=True):
        if kind == "decay":
            poles.real[at] *= math.exp(amount)
        elif kind == "swing":
            poles.imag[at] += unit.real * amount
        elif kind == "delay":
            experiment = replace(experiment, delay=max(experiment.delay + unit.real * amount, 0.0))
        elif kind == "balance":
            levels = experiment.levels + unit.real * amount * (np.arange(experiment.inputs) == column)
            experiment = replace(experiment, balance=tuple(levels))
        elif directions is not None:
            directions[at, column] += unit * amount
    return experiment, Modes(poles, modes.pairs, directions)


def _slopes(solution: Solution, moves: list[Move]) -> Array:
    """Compute the Jacobian of the weighted outputs with respect to the nonlinear unknowns `moves`.

    As in variable projection, the part that the linear unknowns can fit is removed. The result is [output and
    sample, move].
    """
    experiment, modes, residues = solution.experiment, solution.modes, solution.residues
    slopes, by_pole = np.empty((len(moves), *solution.residual.shape)), np.zeros(0)
    for row, move in enumerate(moves):
        kind, at, column, unit, *_ = move
        pole, states = modes.poles[at], solution.states[at]
        if kind == "decay":
            shift = _DIFFERENCE * max(-pole.real, 1 / experiment.duration)
            by_pole = residues[at] / shift @ (states - experiment.filtered(pole - shift, modes.pairs[at])).T
            slopes[row] = by_pole.real * pole.real
        elif kind == "swing":  # The states are analytic in the pole, so the decay's difference serves again.
            slopes[row] = by_pole.imag * -unit.real
        elif kind == "turn" and modes.directions is not None:
            direction = modes.directions[at]
            outputs = residues[at] @ direction.conj() / np.vdot(direction, direction)
            slopes[row] = np.outer(outputs * unit, states[:, column]).real
        else:
            amount = 1e3 * _DIFFERENCE * (experiment.shortest_step / unit.real if kind == "delay" else 1)
            other = moved(solution, [move], [amount])[0]
            slopes[row] = (solution.predict(other) - solution.predict(experiment)).T / amount
    slopes *= experiment.weights.T / experiment.scales[:, None]
    return solution.unexplained(slopes.transpose(1, 2, 0)).reshape(-1, len(moves))


def descend(
    first: Solution,
    progress: Progress,
    steps: int,
    tolerance: float,
    fits_delay: bool = False,
    locked: Array | None = None,
) -> Solution:
    """Improve the fit by at most `steps` damped Gauss–Newton steps in the unknowns that `moves_of` lists.

    The `locked` poles stay fixed. Stop early when a step lowers the cost by less than the fraction
    `tolerance`, unless the damping kept that step short.
    """

    def expand(solution: Solution) -> Quadratic[Solution] | None:
        if solution.cost <= EXACT**2 or not (moves := moves_of(solution, fits_delay, locked)):
            return None
        slopes, scale = _slopes(solution, moves), 2 / (solution.cost * solution.residual.size)
        descent = solution.residual.ravel() @ slopes * scale
        low, high = np.array([(move.low, move.high) for move in moves]).T
        free = np.where(descent > 0, high, -low) > _DIFFERENCE  # The others press against a bound.

        def attempt(step: Array) -> tuple[Solution, float] | None:
            if np.abs(step := np.clip(step, low, high)).max() > _LONGEST_STEP:
                return None
            trial = Solution(*moved(solution, moves, step.tolist()))
            return trial, 1 - trial.cost / solution.cost

        return Quadratic(descent * free, slopes.T @ slopes * (scale * np.outer(free, free)), attempt)

    best = first
    for step in islice(damped_steps(first, expand, *_DAMPING, tolerance, progress), steps):
        best = step.point
        if step.gained < tolerance and not step.held_back:
            break
    return best
