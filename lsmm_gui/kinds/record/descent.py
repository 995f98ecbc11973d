"""Moving the poles, their directions and the dead time to a least error in time.

This is variable projection with Kaufman's Jacobian, as for moments, with filtered inputs in place of
1/(s − p).
"""

from __future__ import annotations

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from lsmm_gui.kinds.record.output_error import EXACT, Modes, Solution, column_sizes
from lsmm_gui.progress import Progress
from lsmm_gui.systems.arrays import Array

_DIFFERENCE = 1e-6  # Of a pole's decay, for derivatives.


class _Move(NamedTuple):
    kind: Literal["decay", "swing", "turn", "delay"]
    mode: int
    column: int
    unit: complex
    low: float = -np.inf
    high: float = np.inf


class _Unknowns:
    """The real numbers that move, each 0 at the start and in units over which the fit is about linear."""

    def __init__(self, first: Solution, fits_delay: bool, locked: Array) -> None:
        self._first, modes, experiment = first, first.modes, first.experiment
        self._latest = b"", first
        rates, moves = -modes.poles.real, list[_Move]()
        for at in np.flatnonzero(~locked).tolist():
            moves.append(_Move("decay", at, 0, 1.0, *np.log(np.array(experiment.rates) / rates[at])))
            if modes.pairs[at]:
                unit = min(max(rates[at], 1 / experiment.duration), experiment.highest_frequency / 4)
                room = (
                    np.array([1e-3 * modes.poles[at].imag, experiment.highest_frequency])
                    - modes.poles[at].imag
                )
                moves.append(_Move("swing", at, 0, unit, *room / unit))
        for at, direction in enumerate(() if modes.directions is None else modes.directions):
            sizes = column_sizes(experiment, modes.poles[at], modes.pairs[at])
            shares = np.abs(direction) * sizes
            for column in np.delete(np.arange(len(sizes)), np.argmax(shares)).tolist():
                for turn in (1, 1j)[: 1 + modes.pairs[at]]:
                    moves.append(_Move("turn", at, column, turn * shares.max() / sizes[column]))
        if fits_delay:
            unit = max(experiment.delay / 4, experiment.shortest_step)
            moves.append(_Move("delay", 0, 0, unit, -experiment.delay / unit, experiment.duration / 2 / unit))
        self.moves = moves
        self.bounds = [min(move.low, 0.0) for move in moves], [max(move.high, 1e-9) for move in moves]

    def solution(self, x: Array) -> Solution:
        if not x.any():
            return self._first
        if x.tobytes() != self._latest[0]:
            modes, experiment = self._first.modes, self._first.experiment
            poles, directions = (
                modes.poles.copy(),
                None if modes.directions is None else modes.directions.copy(),
            )
            for (kind, at, column, unit, *_), amount in zip(self.moves, x, strict=True):
                if kind == "decay":
                    poles.real[at] *= np.exp(amount)
                elif kind == "swing":
                    poles.imag[at] += unit.real * amount
                elif kind == "delay":
                    experiment = replace(experiment, delay=max(experiment.delay + unit.real * amount, 0.0))
                elif directions is not None:
                    directions[at, column] += unit * amount
            self._latest = x.tobytes(), Solution(experiment, Modes(poles, modes.pairs, directions))
        return self._latest[1]

    def jacobian(self, x: Array) -> Array:
        solution = self.solution(x)
        experiment, modes, residues = solution.experiment, solution.modes, solution.residues
        slopes = np.empty((len(self.moves), *solution.residual.shape))
        mode, states, by_pole = -1, np.zeros(0), None
        for row, (kind, at, column, unit, *_) in enumerate(self.moves):
            pole = modes.poles[at]
            if kind == "delay":
                later = replace(
                    experiment, delay=experiment.delay + 1e3 * _DIFFERENCE * experiment.shortest_step
                )
                change = solution.predict(later) - solution.predict(experiment)
                slopes[row] = change.T * unit.real / (later.delay - experiment.delay)
                continue
            if at != mode:
                mode, states, by_pole = at, experiment.filtered(pole, modes.pairs[at]), None
            if kind == "turn" and modes.directions is not None:
                direction = modes.directions[at]
                outputs = residues[at] @ direction.conj() / np.vdot(direction, direction)
                slopes[row] = np.outer(outputs * unit, states[:, column]).real
                continue
            if by_pole is None:  # The states are analytic in the pole, so one difference serves both parts.
                shift = _DIFFERENCE * max(-pole.real, 1 / experiment.duration)
                by_pole = (
                    residues[at] @ (states - experiment.filtered(pole - shift, modes.pairs[at])).T / shift
                )
            slopes[row] = (by_pole * (pole.real if kind == "decay" else 1j * unit)).real
        slopes *= experiment.weights.T / experiment.scales[:, None]
        return -solution.unexplained(slopes.transpose(1, 2, 0)).reshape(-1, len(self.moves))


def descend(
    first: Solution,
    progress: Progress,
    evaluations: int,
    tolerance: float,
    fits_delay: bool = False,
    locked: Array | None = None,
) -> Solution:
    """Move the poles that are not `locked` until a step gains less than `tolerance` of the cost."""
    unknowns = _Unknowns(first, fits_delay, np.zeros_like(first.modes.pairs) if locked is None else locked)
    if not unknowns.moves or first.cost <= EXACT**2:
        return first
    size = np.linalg.norm(first.residual)

    def residual(x: Array) -> Array:
        progress.check()
        return unknowns.solution(x - 1 / len(x) ** 0.5).residual.ravel() / size

    # The first trust region is as large as the start is long, so the start is moved to length 1.
    origin = np.full(len(unknowns.moves), 1 / len(unknowns.moves) ** 0.5)
    found = least_squares(
        residual,
        origin,
        lambda x: unknowns.jacobian(x - origin) / size,
        tuple(origin + bound for bound in unknowns.bounds),
        ftol=tolerance,
        xtol=1e-10,
        gtol=1e-14,
        max_nfev=evaluations,
    )
    return min(first, unknowns.solution(found.x - origin), key=lambda solution: solution.cost)
