"""Lowering the peak error, by Newton's method on its p-norm for growing p.

1. Linearise the model in all its parameters, in coordinates in which a step of length 1 changes the
   response by as much as the error. However nearly the modes depend on each other, these coordinates
   are orthonormal, so single precision is enough for the Hessian, where the time goes.
2. Take a step of `damped_newton` on the norm, whose derivatives are in `schatten`.
3. Move the poles, and fit the outputs to the response that the linearisation predicts. Stepping the
   outputs as well would add the poles' large second-order terms to the error.

The minimiser is the least squares fit with the weights |error|^(p − 2), which are Lawson's weights in
the limit. Letting p grow is Pólya's algorithm.
"""

from __future__ import annotations

from itertools import islice

import numpy as np
from scipy.linalg import lapack

from lsmm_gui.progress import Progress
from lsmm_gui.reduction.moments.least_squares import Problem
from lsmm_gui.reduction.moments.poles import Poles
from lsmm_gui.reduction.optimise.blend import Blend
from lsmm_gui.reduction.optimise.damped_newton import GRAM_ROUNDING, Quadratic, damped_steps
from lsmm_gui.reduction.optimise.levenberg_marquardt import Outcome, free_unknowns, take_step
from lsmm_gui.reduction.optimise.schatten import Norm
from lsmm_gui.reduction.optimise.variable_projection import LinearFit, coordinates
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array

_STIFFNESS = 0.1  # The squared length of a unit step of a pole that does not change the response at all.
# This is multiplied by the power, since with a high power a step soon lifts another row to the top.
_FIRST_DAMPING = 1 / 30
_BLEND_DAMPING = 0.3  # A blend starts with less, since its H2 part is quadratic.
_LEAST_DAMPING = 100 * float(np.finfo(np.float32).eps)  # Single precision resolves no smaller curvature.
_PATIENCE = 3  # Gains dwindle, so that all those to come seldom add up to this many times the last.
_CHUNK = 2**19  # This many entries of the Jacobian fit in the processor's cache.
_LEAST_WEIGHT = 1e-6  # Keeps the weighted fit of the paper's matrices well posed.


def error_sizes(problem: Problem, fit: LinearFit) -> Array:
    """Return the size of the model's scaled error at each row of the problem, and 0 at the pinned ones."""
    return plane.gain(problem.by_row(fit.errors_in(problem))) * ~problem.pinned


def peak_of(problem: Problem, fit: LinearFit) -> float:
    return float(error_sizes(problem, fit).max())


def lawson_weights(problem: Problem, fit: LinearFit, power: float) -> Array:
    """Return the weights for which a fit with the least `power`-norm is a least squares fit."""
    sizes = error_sizes(problem, fit)
    return np.where(problem.pinned, 1, (sizes / (sizes.max() or 1)) ** (power - 2) + _LEAST_WEIGHT)


class _Iterate:
    """A model with the `value` that is minimised: the norm of its errors, or the blend of that."""

    def __init__(self, fit: LinearFit, power: float, blend: Blend | None) -> None:
        problem, self.fit, self.blend = fit.problem, fit, blend
        self.norm = Norm(problem.by_row(fit.errors), problem.pinned, power)
        self.h2 = blend.h2(self.norm.squares) if blend else 1.0
        self.value = blend.value(self.norm.value, self.h2) if blend else self.norm.value


def value_of(fit: LinearFit, power: float, blend: Blend | None) -> float:
    """Return the `power`-norm of a fit's errors, or its `blend` with the H2 error."""
    return _Iterate(fit, power, blend).value


class _Linearisation:
    """How the scaled moments change along the unknowns: first the outputs and the constant, then the poles.

    A unit step changes them by as much as if every row had an error as large as the norm.
    """

    def __init__(self, point: _Iterate, frozen: bool) -> None:
        self.point = point
        fit, norm, blend, problem = point.fit, point.norm, point.blend, point.fit.problem
        (outputs, inputs), rank = problem.shape, fit.range.shape[1]
        self.size = norm.value * len(problem.z) ** 0.5
        jacobian = None if frozen or not len(fit.poles) else fit.jacobian
        self.axes = jacobian.axes if jacobian else fit.axes
        count = len(self.axes)

        # The gradients of the logarithms of the norm and of the H2 error, by the errors' coordinates.
        gradient = np.ascontiguousarray(norm.gradient().reshape(len(problem.z), -1).T)
        of_peak = of_h2 = coordinates(self.axes, gradient, outputs) / norm.value
        if blend:
            of_h2 = coordinates(self.axes, fit.errors * blend.weights, outputs) / point.h2**2
        self.share = blend.peak_share if blend else 1.0
        self.free, self.to_poles = np.zeros(0, int), np.zeros((0, 0))
        """`to_poles` takes the last unknowns to those of the `Jacobian` that are `free`."""
        if jacobian:
            descent = jacobian.transposed_times(self.share * of_peak + (1 - self.share) * of_h2)
            self.free = free_unknowns(fit.poles, descent, problem)

        self.linear = outputs * rank
        self.basis = np.zeros((count, outputs, inputs, self.linear + len(self.free)), np.float32)
        """The change that each unknown makes, over `size`, as [coordinate, output, input, unknown]."""
        for output in range(outputs):
            own = slice(output * rank, (output + 1) * rank)
            self.basis[: len(fit.axes), output, :, own] = fit.range.reshape(len(fit.axes), inputs, rank)
        if jacobian and len(self.free):
            columns, rows = jacobian.columns.reshape(count, 1, inputs, -1), jacobian.rows.T[:, None, :]
            terms = np.conj(columns * (rows / self.size), order="C").view(float)
            terms = terms.reshape(count * outputs * inputs, -1).take(self.free, axis=1)
            self.to_poles = _inverse_root(terms.T @ terms)
            self.basis[..., self.linear :] = (terms @ self.to_poles).reshape(count, outputs, inputs, -1)
        both = np.array([of_peak, of_h2]).reshape(2, count, inputs, outputs).swapaxes(2, 3).reshape(2, -1)
        self.of_peak, self.of_h2 = (both * self.size) @ self.basis.reshape(both.shape[1], -1)

    def quadratic(self) -> Quadratic[_Iterate]:
        """Build the quadratic model (gradient and Hessian) of the objective, for a Newton step.

        The function expanded is a·Nₚ/Nₚ⁰ + (1 − a)·N₂/N₂⁰, which touches the blend from above. Nₚ is the
        p-norm of the errors, N₂ is the H2 error, and ⁰ marks their present values. a is the peak's share,
        which is 1 without a blend.
        """
        point, share, problem = self.point, self.share, self.point.fit.problem
        axes, rows = self.axes.astype(np.float32), len(problem.z)
        hessian = self._peak_curvature(axes) * (share * rows)
        hessian = hessian - self.of_peak[:, None] * (self.of_peak * (share * (point.norm.power - 1)))
        weights = problem.pinned * float(rows)  # A pinned row resists change as a row at the top does.
        if point.blend:
            weights += point.blend.weights * ((1 - share) * (self.size / point.h2) ** 2)
            hessian -= self.of_h2[:, None] * (self.of_h2 * (1 - share))
        if weights.any():
            gram = (axes * weights.astype(np.float32).repeat(2)) @ axes.T
            flat = self.basis.reshape(-1, len(hessian))
            hessian += flat.T @ (gram @ self.basis.reshape(len(gram), -1)).reshape(flat.shape)
        return Quadratic(share * self.of_peak + (1 - share) * self.of_h2, hessian, self._attempt)

    def _peak_curvature(self, axes: Array) -> Array:
        unknowns, channels = self.basis.shape[-1], len(self.point.fit.errors)
        basis, total = self.basis.reshape(len(axes), -1), np.zeros((unknowns, unknowns), np.float32)
        most = 1 + max(_CHUNK // unknowns, 2 * unknowns) // (2 * channels)
        for rows, matrices, counts in self.point.norm.curvature(most):
            near = axes.view(np.complex64).take(rows, axis=1).view(np.float32)
            changes = (near.T @ basis).reshape(len(rows), 2 * channels, unknowns)
            terms = (np.concatenate([matrices.real, matrices.imag], axis=2) @ changes)[counts]
            total += terms.T @ terms
        return total

    def _attempt(self, step: Array) -> tuple[_Iterate, float] | None:
        point, fit, problem = self.point, self.point.fit, self.point.fit.problem
        poles: Poles | None = fit.poles
        if len(self.free):
            poles = take_step(fit.poles, self.free, self.to_poles @ step[self.linear :], problem)
        if poles is None:
            return None
        change = (self.basis.reshape(-1, len(step)) @ step.astype(np.float32)).reshape(len(self.axes), -1)
        errors = fit.errors.view(float) - (change.T.astype(float) * self.size) @ self.axes
        errors *= problem.unpinned_entries
        predicted = LinearFit(problem, poles, problem.scaled_values - errors.view(complex))
        trial = _Iterate(predicted, point.norm.power, point.blend)
        return trial, 1 - trial.value / point.value


def _inverse_root(gram: Array) -> Array:
    """Return the inverse Cholesky factor X, with Xᵀ(gram + `_STIFFNESS`·I)X = I. `gram` is overwritten."""
    diagonal, rounding = gram.diagonal().copy(), GRAM_ROUNDING
    while True:
        gram.flat[:: len(gram) + 1] = diagonal * (1 + rounding) + _STIFFNESS
        root, failed = lapack.dpotrf(gram)
        if not failed:
            return lapack.dtrtri(root, overwrite_c=True)[0]
        rounding *= 10


def lower_norm(
    fit: LinearFit,
    power: float,
    tolerance: float,
    steps: int,
    progress: Progress,
    rival: float = np.inf,
    frozen: bool = False,
    blend: Blend | None = None,
) -> Outcome:
    """Minimise the `power`-norm of the errors, or its `blend` with the H2 error, in at most `steps` steps.

    The poles move unless `frozen`. It stops when a step gains less than the fraction `tolerance`, or too
    little to catch up with the value `rival`.
    """
    point, problem, taken = _Iterate(fit, power, blend), fit.problem, 0

    def expand(point: _Iterate) -> Quadratic[_Iterate] | None:
        is_exact = point.norm.value**2 <= problem.exact_cost / len(problem.z)
        return None if is_exact or not point.fit.range.size else _Linearisation(point, frozen).quadratic()

    damping = _BLEND_DAMPING if blend else max(1.0, power * _FIRST_DAMPING)
    for step in islice(damped_steps(point, expand, damping, _LEAST_DAMPING, tolerance, progress), steps):
        point, taken = step.point, taken + 1
        behind = 1 - rival / point.value
        if step.held_back:
            finished = taken > _PATIENCE and step.gained * (steps + 1 - taken) < behind
        else:
            finished = step.gained < tolerance or step.gained * _PATIENCE < behind
        if finished:
            return Outcome(point.fit, point.value, True)
    return Outcome(point.fit, point.value, taken < steps)
