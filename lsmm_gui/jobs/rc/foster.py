"""Fitting a sum of first-order lags with positive gains, in time or in frequency.

1. Non-negative least squares on a fine grid of time constants gives the best fit of any order.
2. Its terms are merged down to the order asked for.
3. These descend in the logarithms of R and τ, which keeps both positive.
4. For a least peak, the largest error is then minimised by sequential quadratic programming.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize, nnls

from lsmm_gui.errors import LsmmError
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.optimise.damped_newton import Quadratic, damped_steps
from lsmm_gui.systems import grid
from lsmm_gui.systems.arrays import Array

MAX_TERMS = 40
_PER_DECADE = 8  # The grid has this many time constants in a decade.
_DIFFERENCE = 1e-6  # The step of the finite differences, in the logarithm of τ.
_TOLERANCE = 1e-5  # A descent ends at a step that gains less than this share of the cost.
_LONGEST_STEP = 2.0  # The longest step, in the logarithms of R and τ.
_DAMPING = 0.02, 1e-9  # The first damping of the steps, and the least.
_RANGE = 30.0  # How far the logarithm of an R may move.
_ROWS = 300  # The minimax problem begins with this many rows. The worst of the others join in each round.
_ROUNDS = 5
_NEGLIGIBLE = 1e-7  # A term that changes no row by this share of the largest is left out.
_SAME = 1e-3  # Two time constants are merged if their logarithms differ by less than this.


@dataclass(frozen=True, eq=False)
class Curve:
    """The data to be fitted, in time or in frequency. Its rows are already weighted, and may be complex."""

    values: Array
    columns: Callable[[float], Array]
    """Takes a time constant, and returns [row, column]. The first column is the response of a term with R =
    1. Any others are motions of that term whose size is free, such as that from an initial state."""
    constants: Array
    """Further columns whose sizes are free."""
    span: tuple[float, float]
    """The least and the greatest time constant."""


class Terms(NamedTuple):
    time_constants: Array
    gains: Array
    """The gains as [term, column]. The first column has the resistances."""
    constants: Array


def errors(curve: Curve, terms: Terms) -> Array:
    total = curve.constants @ terms.constants - curve.values
    for tau, gains in zip(terms.time_constants, terms.gains, strict=True):
        total = total + curve.columns(tau) @ gains
    return total


def fit_foster(
    curve: Curve, order: int, by_peak: bool, progress: Progress, coarse: Curve | None = None
) -> Terms:
    """Fit a sum of at most `order` first-order lags with positive gains to the curve, in the steps above.

    `by_peak` minimises the largest error, and not the sum of squares. The search begins on `coarse`, a
    shorter form of a long curve.
    """
    if order > MAX_TERMS:
        raise LsmmError(f"A network has at most {MAX_TERMS} stages. Lower the order.", "order")
    progress.report(f"Fitting a network of {order} stages")
    short = coarse or curve
    found = _least_squares(short, _start(short, order, progress), progress)
    if coarse:
        found = _least_squares(curve, found, progress, 15)
    return _pruned(curve, _least_peak(curve, found, progress) if by_peak else found)


def _stack_real(rows: Array) -> Array:
    return np.concatenate([rows.real, rows.imag]) if np.iscomplexobj(rows) else rows


def _fit_resistances(curve: Curve, taus: Array, progress: Progress) -> tuple[Terms, Array]:
    """Fit nonnegative resistances for the time constants `taus`. Some of them may come out as 0.

    Return the terms, and the norm of each term's column.
    """
    blocks = []
    for tau in taus:
        progress.check()
        blocks.append(_stack_real(curve.columns(tau)))
    design, values = np.column_stack([block[:, 0] for block in blocks]), _stack_real(curve.values)
    free = np.hstack([*(block[:, 1:] for block in blocks), _stack_real(curve.constants)])
    inverse = np.linalg.pinv(free, 1e-8)
    rest = design - free @ (inverse @ design)
    lengths = np.maximum(np.linalg.norm(design, axis=0), np.finfo(float).tiny ** 0.5)
    target = values - free @ (inverse @ values)
    size = np.linalg.norm(target) or 1
    resistances = nnls(rest / lengths, target / size, maxiter=100 * len(taus))[0] * size / lengths
    motions, constants = np.split(
        inverse @ (values - design @ resistances), [free.shape[1] - curve.constants.shape[1]]
    )
    return Terms(taus, np.column_stack([resistances, motions.reshape(len(taus), -1)]), constants), lengths


def _start(curve: Curve, order: int, progress: Progress) -> Terms:
    taus = np.geomspace(*curve.span, 2 + int(_PER_DECADE * np.log10(curve.span[1] / curve.span[0])))
    spectrum, lengths = _fit_resistances(curve, taus, progress)
    resistances = spectrum.gains[:, 0]
    if not (used := resistances * lengths > _NEGLIGIBLE * np.linalg.norm(curve.values)).any():
        raise LsmmError(
            "The response does not rise with its input, so no network of resistors and capacitors has it. "
            "Check its sign. A record has --record-scale and --record-curve for that.",
            "rc",
        )
    logs, shares = np.log(taus[used]), (resistances * lengths)[used]
    # The grid splits a term between its two neighbours.
    while len(logs) > order:
        at = np.argmin(np.diff(logs) ** 2 / (1 / shares[1:] + 1 / shares[:-1]))
        logs[at], shares[at] = (
            np.average(logs[at : at + 2], weights=shares[at : at + 2]),
            shares[at : at + 2].sum(),
        )
        logs, shares = np.delete(logs, at + 1), np.delete(shares, at + 1)
    terms, lengths = _fit_resistances(curve, np.exp(logs), progress)
    terms.gains[:, 0] = np.maximum(terms.gains[:, 0], 1e-4 * np.linalg.norm(curve.values) / lengths)
    return terms


class _Unknowns:
    """log τ, log R and the free sizes in one vector, with the errors and their derivatives."""

    def __init__(self, curve: Curve, first: Terms, progress: Progress) -> None:
        # The errors and their derivatives at one point share their columns.
        curve = replace(curve, columns=lru_cache(2 * len(first.gains))(curve.columns))
        self._curve, self._progress, self._shape = curve, progress, first.gains.shape
        columns = np.hstack([*(curve.columns(tau)[:, 1:] for tau in first.time_constants), curve.constants])
        self._units = np.linalg.norm(curve.values) / np.maximum(np.linalg.norm(columns, axis=0), 1e-100)
        taus, gains = np.log(first.time_constants), np.log(first.gains[:, 0])
        free = np.r_[first.gains[:, 1:].ravel(), first.constants] / self._units
        self.bounds = tuple(
            np.r_[np.full(len(taus), np.log(tau)), gains + sign * _RANGE, np.full(len(free), sign * np.inf)]
            for tau, sign in zip(curve.span, (-1, 1), strict=True)
        )
        self.start = np.clip(np.r_[taus, gains, free], *self.bounds)

    def terms(self, x: Array) -> Terms:
        count, width = self._shape
        free = x[2 * count :] * self._units
        motions, constants = free[: count * (width - 1)], free[count * (width - 1) :]
        gains = np.column_stack([np.exp(x[count : 2 * count]), motions.reshape(count, -1)])
        return Terms(np.exp(x[:count]), gains, constants)

    def errors(self, x: Array) -> Array:
        self._progress.check()
        return errors(self._curve, self.terms(x))

    def rescaled(self, x: Array) -> Array:
        """Return the unknowns `x` with all resistances multiplied by the one factor that fits best.

        The unknowns hold their logarithms, so an optimiser's step changes their sum. This restores the sum,
        which matters when the DC gain is matched.
        """
        terms, count = self.terms(x), self._shape[0]
        columns = np.array([self._curve.columns(tau)[:, 0] for tau in terms.time_constants])
        driven = terms.gains[:, 0] @ columns
        factor = 1 - np.vdot(driven, self.errors(x)).real / np.vdot(driven, driven).real
        return np.r_[x[:count], x[count : 2 * count] + np.log(factor), x[2 * count :]] if factor > 0 else x

    def jacobian(self, x: Array) -> Array:
        curve, terms, by_tau, by_gain, motions = self._curve, self.terms(x), [], [], []
        for tau, gains in zip(terms.time_constants, terms.gains, strict=True):
            columns = curve.columns(tau)
            by_tau.append((curve.columns(tau * np.exp(_DIFFERENCE)) - columns) @ gains / _DIFFERENCE)
            by_gain.append(columns[:, 0] * gains[0])
            motions.append(columns[:, 1:])
        return np.column_stack([*by_tau, *by_gain, np.hstack([*motions, curve.constants]) * self._units])


def _least_squares(curve: Curve, first: Terms, progress: Progress, steps: int = 80) -> Terms:
    unknowns = _Unknowns(curve, first, progress)
    low, high = unknowns.bounds

    def expand(x: Array) -> Quadratic[Array] | None:
        misses, slopes = _stack_real(unknowns.errors(x)), _stack_real(unknowns.jacobian(x))
        if not (cost := float(misses @ misses)):
            return None
        descent = misses @ slopes * (-2 / cost)
        free = np.where(descent > 0, x < high, x > low)  # The others press against a bound.

        def attempt(step: Array) -> tuple[Array, float] | None:
            if np.abs(step).max() > _LONGEST_STEP:
                return None
            trial = np.clip(unknowns.rescaled(np.clip(x + step, low, high)), low, high)
            return trial, 1 - float(np.linalg.norm(unknowns.errors(trial))) ** 2 / cost

        return Quadratic(descent * free, slopes.T @ slopes * (2 / cost * np.outer(free, free)), attempt)

    best = unknowns.start
    for step in islice(damped_steps(best, expand, *_DAMPING, _TOLERANCE, progress), steps):
        best = step.point
        if step.gained < _TOLERANCE and not step.held_back:
            break
    return unknowns.terms(best)


def _least_peak(curve: Curve, first: Terms, progress: Progress) -> Terms:
    unknowns = _Unknowns(curve, first, progress)
    best, sizes = unknowns.start, np.abs(unknowns.errors(unknowns.start))
    x, least = best, sizes.max()
    rows = np.linspace(0, len(sizes) - 1, _ROWS).astype(int)
    for _ in range(_ROUNDS if least > _NEGLIGIBLE**1.5 * np.abs(curve.values).max() else 0):
        rows = np.union1d(rows, np.r_[np.argmax(sizes), grid.local_maxima(sizes)[: _ROWS // 3]])
        x = _minimax_step(unknowns, x, rows, least)
        sizes = np.abs(unknowns.errors(x))
        gained = sizes.max() < (1 - _SAME) * least
        if sizes.max() < least:
            best, least = x, sizes.max()
        elif not np.isfinite(sizes).all():
            break
        if not gained and sizes.max() <= (1 + _SAME) * sizes[rows].max():
            break
    return unknowns.terms(best)


def _minimax_step(unknowns: _Unknowns, start: Array, rows: Array, size: float) -> Array:
    """Minimise the largest error in `rows` by SLSQP, and return the new unknowns.

    The unknowns are first transformed so that they all move the errors about equally.
    """
    slopes = _stack_real(unknowns.jacobian(start)[rows]) / size / len(rows) ** 0.5
    basis = np.linalg.inv(np.linalg.qr(np.vstack([slopes, np.eye(len(start))]), "r"))
    low, high = (np.clip(bound, -1e100, 1e100) for bound in unknowns.bounds)
    bounded = np.flatnonzero(np.isfinite(unknowns.bounds[0]))

    def point(y: Array) -> Array:
        return np.clip(start + basis @ y[:-1], low, high)

    def slack(y: Array) -> Array:
        moved, error = (start + basis @ y[:-1])[bounded], unknowns.errors(point(y))[rows] / size
        sides = np.abs(error) if np.iscomplexobj(error) else np.r_[error, -error]
        return np.r_[y[-1] - sides, moved - low[bounded], high[bounded] - moved]

    def slack_slopes(y: Array) -> Array:
        slopes = unknowns.jacobian(point(y))[rows] @ basis / size
        if np.iscomplexobj(slopes):
            slopes = (np.exp(-1j * np.angle(unknowns.errors(point(y))[rows]))[:, None] * slopes).real
        else:
            slopes = np.vstack([slopes, -slopes])
        by_bound = np.r_[np.ones(len(slopes)), np.zeros(2 * len(bounded))]
        return np.column_stack([np.vstack([-slopes, basis[bounded], -basis[bounded]]), by_bound])

    last = np.eye(len(start) + 1)[-1]
    constraint = {"type": "ineq", "fun": slack, "jac": slack_slopes}
    options = {"maxiter": 60, "ftol": 1e-5}
    return point(
        minimize(
            lambda y: y[-1], last, jac=lambda y: last, method="SLSQP", constraints=constraint, options=options
        ).x
    )


def _pruned(curve: Curve, terms: Terms) -> Terms:
    """Drop the terms that have no effect, merge those that coincide, and put the fastest first."""
    effects = [np.abs(curve.columns(tau) @ gains).max() for tau, gains in zip(*terms[:2], strict=True)]
    kept = np.flatnonzero(np.array(effects) >= min(_NEGLIGIBLE * np.abs(curve.values).max(), max(effects)))
    kept = kept[np.argsort(terms.time_constants[kept])]
    logs, gains = np.log(terms.time_constants[kept]), terms.gains[kept]
    starts = np.flatnonzero(np.diff(logs, prepend=-np.inf) > _SAME)
    joined = np.add.reduceat(gains, starts)
    return Terms(np.exp(np.add.reduceat(logs * gains[:, 0], starts) / joined[:, 0]), joined, terms.constants)
