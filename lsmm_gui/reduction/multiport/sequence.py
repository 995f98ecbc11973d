"""Fits with ever more common poles, each made once, and their balanced truncations.

Where broad poles overlap, their residues cancel and cannot be cut one by one; balancing finds what they
share. The Gramians are sums over the weighted points, as in Gawronski and Juang, "Model reduction in limited
time and frequency intervals" (1990). They keep symmetry but not stability, so the poles are then confined.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lsmm_gui.progress import Progress
from lsmm_gui.reduction.moments.least_squares import Problem
from lsmm_gui.reduction.multiport.common_poles import CommonPoles, fit_common_poles
from lsmm_gui.reduction.optimise.cuts import Constraints
from lsmm_gui.reduction.optimise.descent import Descent, Trial
from lsmm_gui.reduction.optimise.expansion import Expansion
from lsmm_gui.reduction.optimise.gauss_newton import LEAST_DAMPING, Freedom
from lsmm_gui.reduction.passivity.outside import frequencies_outside, with_rows_outside
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense.balanced import Balanced
from lsmm_gui.systems.dense.decomposition import run_cubic
from lsmm_gui.systems.dense.modal import Modal

SHARES = (0.3, 0.02, 2.0)
"""The weights outside the data that `FitSequence.balanced` is tried with. The first is usually good, but on
a nearly lossless network another can give a tenth of its error."""
_GROWTH = 1.3  # Each fit has this many times the poles of the one before.
_POLES_PER_SAMPLE = 0.7  # A complex sample holds two numbers, and each pole takes up to two.
_LEVEL = 0.93  # The error has reached the noise if a larger fit leaves this much of it, and twice in a row.
_UNRESOLVED = 0.3  # With this much of the data unexplained, the poles are still too few to show progress.
_RESOLVED = 0.02  # With less than this unexplained, one step without progress is enough to stop.
_BRIEF = 600  # NumPy balances this many states in a fraction of a second.


class FitSequence:
    """Fits with growing numbers of poles. Their gain is held down at the frequencies `guarded`."""

    def __init__(self, problem: Problem, guarded: Array, steps: int) -> None:
        self.problem, self._guarded, self._steps = problem, guarded, steps
        self.size = float(np.linalg.norm(problem.scaled_values))
        self.most = max(int(_POLES_PER_SAMPLE * len(problem.z)), 2)
        self._fits: dict[int, CommonPoles] = {}

    def fit(self, count: int, progress: Progress) -> CommonPoles:
        if count not in self._fits:
            self._fits[count] = fit_common_poles(self.problem, self._guarded, count, self._steps, progress)
        return self._fits[count]

    def grow(self, first: int, last: int, progress: Progress) -> Iterator[CommonPoles]:
        """Yield fits with more and more poles, from `first` until `last` is reached or only noise is left."""
        counts = np.unique(np.round(2 * _GROWTH ** np.arange(30)).astype(int))
        level, previous = 0, np.inf
        for count in [first, *counts[(counts > np.sqrt(_GROWTH) * first) & (counts <= self.most)].tolist()]:
            yield (fit := self.fit(count, progress))
            error = self.unbiased_error(fit)
            level = level + 1 if _UNRESOLVED * self.size > error > _LEVEL * previous else 0
            previous = min(previous, error)
            is_noise = level > (error > _RESOLVED * self.size)
            if is_noise or count >= last or fit.error**2 <= 1e6 * self.problem.exact_cost:
                return

    def unbiased_error(self, fit: CommonPoles) -> float:
        """Estimate the fit's error on new data, by adding back the noise that its unknowns have absorbed."""
        unknowns = fit.count * (1 + 1 / fit.D.size) + 1
        return fit.error / np.sqrt(max(1 - unknowns / (2 * len(self.problem.z)), 0.1))

    def balanced(self, modal: Modal, share: float, progress: Progress) -> Balanced:
        """Balance `modal` with Gramians summed over the data's frequencies and some frequencies outside them.

        `share` is the weight of those outside, relative to the data. A larger share keeps more of a
        truncation's poles stable.
        """
        wider = with_rows_outside(self.problem, frequencies_outside(self.problem), share)
        arguments = modal, wider.z, wider.scale, wider.region.sample_time
        if modal.states <= _BRIEF:
            progress.check()
            return Balanced.over_points(*arguments)
        progress.report(f"Balancing {modal.states:,} states")
        return run_cubic(modal.states, progress, Balanced.over_points, *arguments)

    def truncated(self, modal: Modal, share: float, order: int, progress: Progress) -> Modal:
        balancing = self.balanced(modal, share, progress)
        if order <= _BRIEF:
            return balancing.truncated_modes(order)
        return run_cubic(order, progress, Balanced.truncated_modes, balancing, order)


def bound_residues(
    fit: CommonPoles, problem: Problem, constraints: Constraints, progress: Progress
) -> CommonPoles:
    """Adjust the residues until the fit nearly meets the bounds. With full residues that problem is
    convex."""
    modal = Modal(fit.poles, fit.residues.reshape(len(fit.poles), -1), np.ones((len(fit.poles), 1), complex))
    model = Expansion.of(modal, fit.D.reshape(-1, 1))
    trial = Trial(problem.as_column(), replace(constraints, shape=problem.shape), model)
    if not trial.penalty:
        return fit
    trial = Descent(trial, Freedom.OUTPUTS, progress, LEAST_DAMPING).tighten_penalty()
    residues, D = trial.model.left.reshape(fit.residues.shape), trial.model.D.reshape(problem.shape)
    return replace(fit, residues=residues, D=D, error=float(np.sqrt(trial.cost)))
