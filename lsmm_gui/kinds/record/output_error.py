"""The least output error for given poles.

With several outputs, each mode also has a direction among the inputs, so that it takes only one state.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from lsmm_gui.kinds.record.experiment import Experiment
from lsmm_gui.systems.arrays import Array

EXACT = 1e-10
"""An error below this share of the outputs is rounding."""
RIDGE = 1e-9
"""The regularisation of columns of length 1. It determines the residues of poles that coincide."""
_FEWEST_INDEPENDENT = 20  # At least this many samples count as independent, however smooth the error is.
_LAGS = 5  # The error's correlation is taken over this many lags.


@dataclass(frozen=True, eq=False)
class Modes:
    poles: Array
    """The poles in the s-plane, with one of each pair."""
    pairs: Array
    directions: Array | None = None
    """The directions, as [mode, column of `Experiment.filtered`]. None gives each column its own residue."""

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

    @property
    def integrators(self) -> Array:
        """A mask of the poles that are exactly 0. No descent moves those."""
        return self.poles == 0


class Fitted:
    """Modes with their `coefficients`, [output, column]: each mode's columns, and then the constants."""

    def __init__(self, experiment: Experiment, modes: Modes, coefficients: Array) -> None:
        self.experiment, self.modes, self.coefficients = experiment, modes, coefficients

    @cached_property
    def residual(self) -> Array:
        """The weighted error, [output, sample]."""
        experiment = self.experiment
        return ((experiment.outputs - self.predict(experiment)) * experiment.weights / experiment.scales).T

    @cached_property
    def cost(self) -> float:
        return max(float(np.mean(self.residual**2)), EXACT**2)

    @property
    def unknowns(self) -> int:
        turns = 0 if self.modes.directions is None else self.modes.directions.shape[1] - 1
        others = (
            bool(self.experiment.delay) + bool(self.experiment.balance) - int(self.modes.integrators.sum())
        )
        return self.coefficients.size + self.modes.states * (1 + turns) + others

    @cached_property
    def residues(self) -> Array:
        """The residues, as [mode, output, column of `Experiment.filtered`].

        A mode adds the real part of residue · state to the outputs.
        """
        modes, residues, first = self.modes, [], 0
        width = self.experiment.width if modes.directions is None else 1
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

    @cached_property
    def states(self) -> list[Array]:
        """The result of `Experiment.filtered` for each mode."""
        return self._filtered(self.experiment)

    def predict(self, experiment: Experiment) -> Array:
        """Compute the model's outputs, as [sample, output], in an experiment with other samples or delay."""
        return self.design(experiment) @ self.coefficients.T

    def _filtered(self, experiment: Experiment) -> list[Array]:
        return list(map(experiment.filtered, self.modes.poles.tolist(), self.modes.pairs.tolist()))

    def design(self, experiment: Experiment) -> Array:
        """Make the columns that the `coefficients` multiply, as [sample, column]."""
        columns, modes = [], self.modes
        filtered = self.states if experiment is self.experiment else self._filtered(experiment)
        for at, (states, pair) in enumerate(zip(filtered, modes.pairs, strict=True)):
            states = states if modes.directions is None else states @ modes.directions[at][:, None]
            columns += [states.real, states.imag] if pair else [states.real]
        return np.concatenate([x.T for x in (*columns, experiment.constants)]).T


class Solution(Fitted):
    """The linear least squares fit of the coefficients, for given modes."""

    def __init__(self, experiment: Experiment, modes: Modes) -> None:
        self.experiment, self.modes = experiment, modes
        weights = experiment.weights.T[:, :, None]
        design = self.design(experiment) * weights
        count, unknowns = design.shape[1:]
        lengths = np.sqrt(np.vecdot(design.mT, design.mT))[:, None]
        lengths[lengths == 0] = 1
        design /= lengths
        ridge = np.broadcast_to(RIDGE * np.eye(unknowns), (len(design), unknowns, unknowns))
        basis, triangle = np.linalg.qr(np.concatenate([design, ridge], axis=1))
        self._basis = basis[:, :count]
        target = (experiment.outputs / experiment.scales).T[:, :, None] * weights
        shares = self._basis.mT @ target
        self.coefficients = (np.linalg.solve(triangle, shares) / lengths.mT)[:, :, 0] * experiment.scales[
            :, None
        ]
        self.residual = (target - self._basis @ shares)[:, :, 0]

    def unexplained(self, columns: Array) -> Array:
        """Remove from weighted `columns` the part that the linear unknowns can fit.

        `columns` is [output or 1, sample, column].
        """
        return columns - self._basis @ (self._basis.mT @ columns)


def solve(experiment: Experiment, modes: Modes) -> Solution:
    """Fit the residues for these modes by linear least squares.

    The poles are first moved into the allowed range. With several inputs and outputs, each mode gets a fixed
    input direction, so that its residue has rank one.
    """
    rates = np.clip(np.abs(modes.poles.real), *experiment.rates)
    top = experiment.highest_frequency
    single = np.where((modes.poles.imag != 0) & (experiment.sample_time > 0), top, 0)
    swings = np.where(
        modes.pairs, np.clip(np.abs(modes.poles.imag), 1e-3 * np.minimum(rates, top), 0.999 * top), single
    )
    modes = replace(modes, poles=np.where(modes.integrators, 0, -rates + 1j * swings))
    width = experiment.width
    if width == 1 or len(experiment.scales) == 1:
        return Solution(experiment, replace(modes, directions=None))
    if modes.directions is None:
        free = Solution(experiment, modes)
        residues, sizes = free.residues / experiment.scales[:, None], map(column_sizes, free.states)
        directions = np.array([leading_direction(*each) for each in zip(residues, sizes, strict=True)])
    else:  # They may come from an experiment with another start.
        directions = np.pad(modes.directions, ((0, 0), (0, width)))[:, :width]
    return Solution(experiment, replace(modes, directions=directions))


def leading_direction(residue: Array, sizes: Array) -> Array:
    """Find the input direction b of the best rank-one approximation c·b to the matrix `residue`.

    The columns are weighted by `sizes`.
    """
    scaled = residue * sizes
    return np.linalg.svd(scaled if scaled.imag.any() else scaled.real)[2][0] / sizes + 0j


def column_sizes(states: Array) -> Array:
    sizes = np.linalg.norm(states, axis=0)
    return np.where(sizes > 0, sizes, 1)


AnyFit = TypeVar("AnyFit", bound=Fitted)


def most_likely(fits: Iterable[AnyFit]) -> AnyFit:
    """Choose the best fit by Schwarz's criterion (BIC), allowing for errors that are correlated in time."""
    fits = list(fits)
    if len(fits) == 1:
        return fits[0]
    errors = min(fits, key=lambda fit: fit.cost).residual
    likeness = max(abs(np.sum(errors[:, lag:] * errors[:, :-lag])) for lag in range(1, _LAGS + 1))
    likeness /= np.sum(errors**2) or 1
    count = max(errors.size * (1 - likeness) / (1 + likeness), _FEWEST_INDEPENDENT)
    return min(fits, key=lambda fit: count * np.log(fit.cost) + fit.unknowns * np.log(count))
