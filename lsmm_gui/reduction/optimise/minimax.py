"""Lowering the peak error, by Newton's method on its p-norm for growing p.

1. Linearise the model in all its parameters, in coordinates in which a step of length 1 changes the
   response by as much as the error. However nearly the modes depend on each other, these coordinates
   are orthonormal, so single precision is enough for the Hessian, where the time goes.
2. Take a damped Newton step on the norm (see `schatten`), as Levenberg and Marquardt's method does.
3. Move the poles, and fit the outputs to the response that the linearisation predicts. Stepping the
   outputs as well would add the poles' large second-order terms to the error.

The minimiser is the least squares fit with the weights |error|^(p − 2), which are Lawson's weights in
the limit. Letting p grow is Pólya's algorithm.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.linalg import lapack

from lsmm_gui.progress import Progress
from lsmm_gui.reduction.moments.least_squares import Problem
from lsmm_gui.reduction.optimise import levenberg_marquardt as lm
from lsmm_gui.reduction.optimise.blend import Blend
from lsmm_gui.reduction.optimise.schatten import Norm
from lsmm_gui.reduction.optimise.variable_projection import LinearFit, gram_matrix
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array

_STIFFNESS = 0.1  # The squared length of a unit step of a pole that does not change the response at all.
_FIRST_DAMPING = 1 / 30  # Times the power: the higher it is, the sooner a step lifts another row to the top.
_DAMPING_STEP = 4  # Gentler than for least squares, since the quadratic model fails more suddenly.
_LEAST_DAMPING = 100 * float(np.finfo(np.float32).eps)  # Single precision resolves no smaller curvature.
_POINTLESS = 0.02  # A step that promises less than this part of the tolerance is not tried.
_PATIENCE = 3  # Gains dwindle, so that all those to come seldom add up to this many times the last.
_CHUNK = 2**19  # Entries of the Jacobian that stay in the processor's cache.
_LEAST_WEIGHT = 1e-6  # Keeps the weighted fit of the paper's matrices well posed.


def scaled_errors(problem: Problem, fit: LinearFit) -> Array:
    return (problem.values - fit.moments) * problem.scale[:, None, None]


def peak_of(problem: Problem, fit: LinearFit) -> float:
    return Norm(scaled_errors(problem, fit), problem.pinned, 1 / float(np.finfo(np.float32).eps)).peak


def lawson_weights(problem: Problem, fit: LinearFit, power: float) -> Array:
    """The weights for which a fit with the least `power`-norm is a least squares fit. None is quite 0."""
    sizes = plane.gain(scaled_errors(problem, fit)) / (peak_of(problem, fit) or 1)
    return np.where(problem.pinned, 1, np.minimum(sizes, 1) ** (power - 2) + _LEAST_WEIGHT)


class _Linearisation:
    """How the scaled moments change along the unknowns: the outputs and the constant, then the poles.

    A unit step changes them by as much as if every row were at the `norm`.
    """

    def __init__(
        self, problem: Problem, fit: LinearFit, norm: Norm, blend: Blend | None, frozen: bool
    ) -> None:
        self.problem, self.fit, self.norm, self.blend = problem, fit, norm, blend
        self.size = size = norm.value * np.sqrt(len(problem.z))
        (outputs, inputs), skip, count = problem.shape, int(problem.fits_constant), len(fit.f)
        self.axes = np.ascontiguousarray(fit.axes())
        pull = of_peak = self._coordinates(norm.gradient())
        if blend:
            errors = scaled_errors(problem, fit)
            self._ratio = norm.value / blend.h2(errors)
            of_h2 = self._coordinates(errors * (blend.weights * self._ratio**2 / norm.value)[:, None, None])
            pull = blend.peak_share * of_peak + (1 - blend.peak_share) * of_h2
        self.free, rank = np.zeros(0, int), fit.range.shape[1]
        if not frozen and len(fit.poles):
            columns, left = fit.jacobian()
            along = np.sum(left * (columns.T @ pull[skip:].swapaxes(1, 2).reshape(-1, outputs)), axis=1)
            self.free = lm.free_unknowns(fit.poles, along.conj().view(float), problem)

        self.linear = outputs * (rank + skip * inputs)
        self.basis = np.zeros((count, outputs, inputs, self.linear + len(self.free)), np.float32)
        """The change that each unknown makes, as [coordinate, output, input, unknown]."""
        for output in range(outputs):
            own = slice(output * rank, (output + 1) * rank)
            self.basis[skip:, output, :, own] = fit.range.reshape(count - skip, inputs, rank)
        if skip:
            entries = np.eye(outputs * inputs).reshape(outputs, inputs, -1)
            self.basis[0, :, :, outputs * rank : self.linear] = entries
        self.to_poles = np.zeros((0, 0))
        """The matrix that takes the last unknowns to those of `levenberg_marquardt`."""
        if len(self.free):
            left = left / size
            self.to_poles = _inverse_root(gram_matrix(columns, left)[self.free][:, self.free])
            terms = columns.conj().reshape(count - skip, 1, inputs, -1) * left.conj().T.copy()[:, None, :]
            terms = terms.view(float).reshape(-1, 2 * len(left)).take(self.free, axis=1)
            of_poles = (terms @ self.to_poles).reshape(count - skip, outputs, inputs, -1)
            self.basis[skip:, :, :, self.linear :] = of_poles
        self.descent = self._of_peak = self._along_unknowns(of_peak)
        if blend:
            self.descent, self._of_h2 = self._along_unknowns(pull), self._along_unknowns(of_h2)

    def _coordinates(self, gradient: Array) -> Array:
        stacked = gradient.reshape(len(gradient), -1, 1).view(float).swapaxes(1, 2)
        return (self.axes.T @ stacked.reshape(len(self.axes), -1)).reshape(-1, *self.problem.shape)

    def _along_unknowns(self, pull: Array) -> Array:
        return (pull.ravel().astype(np.float32) @ self.basis.reshape(pull.size, -1)).astype(float)

    def hessian(self) -> Array:
        of_peak = self._peak_hessian(self.norm)
        if self.blend is None:
            return of_peak
        share, weights, unknowns = *self.blend, self.basis.shape[-1]
        gram = (self.axes.T * np.repeat(weights * self._ratio**2, 2)) @ self.axes
        turned = gram.astype(np.float32) @ self.basis.reshape(len(gram), -1)
        squares = self.basis.reshape(-1, unknowns).T @ turned.reshape(-1, unknowns)
        return share * of_peak + (1 - share) * (squares - np.outer(self._of_h2, self._of_h2))

    def _peak_hessian(self, norm: Norm) -> Array:
        unknowns, channels = self.basis.shape[-1], self.problem.values[0].size
        axes = self.axes.astype(np.float32).reshape(len(self.problem.z), 2, -1)
        basis, total = self.basis.reshape(len(self.basis), -1), np.zeros((unknowns, unknowns), np.float32)
        most = 1 + max(_CHUNK // unknowns, 2 * unknowns) // (2 * channels)
        for rows, matrices, counts in norm.curvature(most):
            changes = (axes[rows].reshape(2 * len(rows), -1) @ basis).reshape(len(rows), 2 * channels, -1)
            terms = (np.concatenate([matrices.real, matrices.imag], axis=2) @ changes)[counts]
            total += terms.T @ terms
        return total - np.outer((norm.power - 1) * self._of_peak, self._of_peak)

    def moved(self, step: Array) -> LinearFit | None:
        """Give the model after this step, or None if the poles would go too far."""
        problem, poles, pole_step = self.problem, self.fit.poles, self.to_poles @ step[self.linear :]
        if np.abs(pole_step).max(initial=0) > lm.LONGEST_STEP:
            return None
        coordinates = self.basis.reshape(-1, len(step)) @ step.astype(np.float32)
        change = self.axes @ coordinates.astype(float).reshape(len(self.basis), -1)
        scale = np.where(problem.scale > 0, problem.scale, np.inf)  # A weight may be 0.
        change = (change[::2] + 1j * change[1::2]) * (self.size / scale[:, None])
        predicted = self.fit.moments + change.reshape(problem.values.shape)
        predicted[problem.pinned] = problem.values[problem.pinned]
        if len(pole_step):
            poles = lm.take_step(poles, self.free, pole_step, problem)
        return LinearFit(replace(problem, values=predicted), poles)


def _inverse_root(gram: Array) -> Array:
    """X with Xᵀ(gram + stiffness)X = I."""
    rounding = lm.GRAM_ROUNDING * np.abs(gram.diagonal())
    while True:
        root, failed = lapack.dpotrf(gram + np.diag(_STIFFNESS + rounding))
        if not failed:
            return lapack.dtrtri(root)[0]
        rounding = 10 * rounding


def lower_norm(
    problem: Problem,
    fit: LinearFit,
    power: float,
    tolerance: float,
    steps: int,
    progress: Progress,
    rival: float = np.inf,
    frozen: bool = False,
    blend: Blend | None = None,
) -> lm.Outcome:
    """Lower the `power`-norm of the errors, moving the poles unless `frozen`. The value is that norm, or
    its `blend` with the H2 error.

    Stops when a step gains less than `tolerance` of it, or too little to catch up with `rival`.
    """

    def measured(fit: LinearFit) -> tuple[Norm, float]:
        norm = Norm(errors := scaled_errors(problem, fit), problem.pinned, power)
        return norm, blend.value(norm.value, errors) if blend else norm.value

    norm, value = measured(fit)
    damping, rows = max(1.0, power * _FIRST_DAMPING), len(problem.z)
    for done in range(steps):
        progress.check()
        if norm.value**2 <= problem.exact_cost / rows or not (len(fit.poles) or problem.fits_constant):
            return lm.Outcome(fit, value, True)
        model = _Linearisation(problem, fit, norm, blend, frozen)
        matrix, descent = rows * model.hessian(), np.sqrt(rows) * model.descent
        while damping < lm.MOST_DAMPING:
            progress.check()
            if (change := lm.damped_step(matrix, descent, damping)) is not None:
                promised = change @ (descent - matrix @ change / 2)
                if not abs(promised) > _POINTLESS * tolerance:
                    return lm.Outcome(fit, value, True)
                if (trial := model.moved(change)) is not None:
                    norm, reached = measured(trial)
                    if (gained := 1 - reached / value) > 0:
                        break
            damping *= _DAMPING_STEP
        else:
            return lm.Outcome(fit, value, True)
        fit, value = trial, reached
        # A step that kept its promise, and was held back by the damping, says little of what is left to gain.
        held_back = gained > lm.GOOD * promised and damping * (change @ change) > (1 - lm.GOOD) * promised
        behind = 1 - rival / value
        if held_back:
            finished = done >= _PATIENCE and gained * (steps - done) < behind
        else:
            finished = gained < tolerance or gained * _PATIENCE < behind
        if finished:
            return lm.Outcome(fit, value, True)
        damping = max(lm.next_damping(damping, gained / promised, _DAMPING_STEP), _LEAST_DAMPING)
    return lm.Outcome(fit, value, False)
