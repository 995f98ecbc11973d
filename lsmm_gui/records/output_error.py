"""The least output error for given poles, and the descent that moves the poles.

This is variable projection with Kaufman's Jacobian, as for moments, with filtered inputs in place of
1/(s − p). With several outputs each mode also has a direction among the inputs, which moves too.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares

from lsmm_gui.progress import Progress
from lsmm_gui.records.experiment import Experiment
from lsmm_gui.systems.arrays import Array

_RIDGE = 1e-9  # On columns of length 1. It settles the residues of poles that coincide.
_DIFFERENCE = 1e-6  # Of a pole's decay, or of a step, for derivatives.
_EXACT = 1e-10  # A smaller error, beside the outputs, is rounding.


@dataclass(frozen=True, eq=False)
class Modes:
    poles: Array
    """In the s-plane, one of each pair."""
    pairs: Array
    directions: Array | None = None
    """[mode, column of `Experiment.filtered`]. None lets each column have a residue of its own."""

    @staticmethod
    def of(poles: Array) -> Modes:
        return Modes(np.asarray(poles, complex), np.imag(poles) != 0)

    def __getitem__(self, which: Array) -> Modes:
        directions = None if self.directions is None else self.directions[which]
        return Modes(self.poles[which], self.pairs[which], directions)

    def __add__(self, other: Modes) -> Modes:
        directions = None
        if self.directions is not None and other.directions is not None:
            directions = np.vstack([self.directions, other.directions])
        return Modes(np.r_[self.poles, other.poles], np.r_[self.pairs, other.pairs], directions)

    @property
    def states(self) -> int:
        return len(self.poles) + int(self.pairs.sum())


class Fitted:
    """Modes with their `coefficients`, [output, column]: each mode's columns, and then the constants."""

    def __init__(self, experiment: Experiment, modes: Modes, coefficients: Array) -> None:
        self.experiment, self.modes, self.coefficients = experiment, modes, coefficients

    @cached_property
    def cost(self) -> float:
        """The mean square of the weighted error."""
        experiment = self.experiment
        errors = (experiment.outputs - self.predict(experiment)) * experiment.weights / experiment.scales
        return max(float(np.mean(errors**2)), _EXACT**2)

    @property
    def unknowns(self) -> int:
        turns = 0 if self.modes.directions is None else self.modes.directions.shape[1] - 1
        return self.coefficients.size + self.modes.states * (1 + turns) + bool(self.experiment.delay)

    @property
    def score(self) -> float:
        """Schwarz's criterion: an unknown must pay for itself with a smaller error. Less is better."""
        count = self.experiment.outputs.size
        return float(count * np.log(self.cost) + self.unknowns * np.log(count))

    @cached_property
    def residues(self) -> Array:
        """[mode, output, column of `Experiment.filtered`]; a mode adds the real part of residue · state."""
        modes, residues, first = self.modes, [], 0
        width = self.experiment.inputs + (self.experiment.start == "free") if modes.directions is None else 1
        for at, pair in enumerate(modes.pairs):
            parts = self.coefficients[:, first : (first := first + width * (1 + pair))]
            own = parts[:, :width] - 1j * parts[:, width:] if pair else parts + 0j
            residues.append(own if modes.directions is None else own * modes.directions[at])
        return np.array(residues)

    @property
    def constants(self) -> Array:
        """The coefficients of `Experiment.constants`, [output, column]."""
        return self.coefficients[:, self.coefficients.shape[1] - self.experiment.constants.shape[1] :]

    @property
    def offsets(self) -> Array:
        """The outputs while the inputs rest at `Experiment.levels`, [run, output]."""
        count = len(self.experiment.runs)
        return (
            self.constants[:, -count:].T
            if self.experiment.has_offsets
            else np.zeros((count, len(self.constants)))
        )

    def predict(self, experiment: Experiment) -> Array:
        """The outputs in an experiment that differs in its samples or its delay, as [sample, output]."""
        return self._design(experiment) @ self.coefficients.T

    def _design(self, experiment: Experiment) -> Array:
        columns, modes = [], self.modes
        for at, (pole, pair) in enumerate(zip(modes.poles, modes.pairs, strict=True)):
            states = experiment.filtered(pole, pair)
            states = states if modes.directions is None else states @ modes.directions[at][:, None]
            columns += [states.real, states.imag] if pair else [states.real]
        return np.hstack([*columns, experiment.constants])


class Solution(Fitted):
    """The coefficients with the least cost for these modes."""

    def __init__(self, experiment: Experiment, modes: Modes) -> None:
        self.experiment, self.modes = experiment, modes
        weights = experiment.weights.T[:, :, None]
        design = self._design(experiment) * weights
        count, unknowns = design.shape[1:]
        lengths = np.linalg.norm(design, axis=1, keepdims=True)
        lengths[lengths == 0] = 1
        design /= lengths
        ridge = np.broadcast_to(_RIDGE * np.eye(unknowns), (len(design), unknowns, unknowns))
        basis, triangle = np.linalg.qr(np.concatenate([design, ridge], axis=1))
        self._basis = basis[:, :count]
        target = (experiment.outputs / experiment.scales).T[:, :, None] * weights
        shares = self._basis.mT @ target
        self.coefficients = (np.linalg.solve(triangle, shares) / lengths.mT)[:, :, 0] * experiment.scales[
            :, None
        ]
        self.residual = (target - self._basis @ shares)[:, :, 0]
        """Weighted, as [output, sample]."""
        self.cost = max(float(np.mean(self.residual**2)), _EXACT**2)

    def unexplained(self, columns: Array) -> Array:
        """What the linear unknowns cannot absorb of weighted `columns`, [output or 1, sample, column]."""
        return columns - self._basis @ (self._basis.mT @ columns)


def solve(experiment: Experiment, modes: Modes) -> Solution:
    """With the poles moved into the allowed region, and with directions wherever the order needs them."""
    rates = np.clip(np.abs(modes.poles.real), *experiment.rates)
    top = experiment.highest_frequency
    single = np.where((modes.poles.imag != 0) & (experiment.sample_time > 0), top, 0)
    swings = np.where(
        modes.pairs, np.clip(np.abs(modes.poles.imag), 1e-3 * np.minimum(rates, top), 0.999 * top), single
    )
    modes = replace(modes, poles=-rates + 1j * swings)
    width = experiment.inputs + (experiment.start == "free")
    if width == 1 or len(experiment.scales) == 1:
        return Solution(experiment, replace(modes, directions=None))
    if modes.directions is None:
        residues = Solution(experiment, modes).residues / experiment.scales[:, None]
        sizes = [_sizes(experiment, pole, pair) for pole, pair in zip(modes.poles, modes.pairs, strict=True)]
        directions = np.array([leading_direction(*each) for each in zip(residues, sizes, strict=True)])
    else:  # They may come from an experiment with another start.
        directions = np.pad(modes.directions, ((0, 0), (0, 1)))[:, :width]
    return Solution(experiment, replace(modes, directions=directions))


def leading_direction(residue: Array, sizes: Array) -> Array:
    """The row b for which c·b is nearest to `residue`, [output, column], when the columns have `sizes`."""
    scaled = residue * sizes
    return np.linalg.svd(scaled if scaled.imag.any() else scaled.real)[2][0] / sizes + 0j


def _sizes(experiment: Experiment, pole: complex, pair: bool) -> Array:
    sizes = np.linalg.norm(experiment.filtered(pole, pair), axis=0)
    return np.where(sizes > 0, sizes, 1)


class _Unknowns:
    """The real numbers that move, each 0 at the start and in units over which the fit is about linear."""

    def __init__(self, first: Solution, fits_delay: bool, locked: Array) -> None:
        self._first, modes, experiment = first, first.modes, first.experiment
        self._latest = b"", first
        rates, moves = -modes.poles.real, []
        for at in np.flatnonzero(~locked):
            moves.append(("decay", at, 0, 1.0, *np.log(np.array(experiment.rates) / rates[at])))
            if modes.pairs[at]:
                unit = min(max(rates[at], 1 / experiment.duration), experiment.highest_frequency / 4)
                room = (
                    np.array([1e-3 * modes.poles[at].imag, experiment.highest_frequency])
                    - modes.poles[at].imag
                )
                moves.append(("swing", at, 0, unit, *room / unit))
        for at, direction in enumerate(() if modes.directions is None else modes.directions):
            sizes = _sizes(experiment, modes.poles[at], modes.pairs[at])
            shares = np.abs(direction) * sizes
            for column in np.delete(np.arange(len(sizes)), np.argmax(shares)):
                for turn in (1, 1j)[: 1 + modes.pairs[at]]:
                    moves.append(("turn", at, column, turn * shares.max() / sizes[column], -np.inf, np.inf))
        if fits_delay:
            unit = max(experiment.delay / 4, experiment.shortest_step)
            moves.append(("delay", 0, 0, unit, -experiment.delay / unit, experiment.duration / 2 / unit))
        self.moves = moves
        self.bounds = [min(move[4], 0.0) for move in moves], [max(move[5], 1e-9) for move in moves]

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
                    poles.imag[at] += unit * amount
                elif kind == "delay":
                    experiment = replace(experiment, delay=max(experiment.delay + unit * amount, 0.0))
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
                slopes[row] = change.T * unit / (later.delay - experiment.delay)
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
    if not unknowns.moves or first.cost <= _EXACT**2:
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
