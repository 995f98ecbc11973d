"""The least squares problem linearised at a model, in coordinates in which it is a least-distance problem.

A small change of the model is a sum of terms Re(x·f(z)·T), each with a complex unknown x, a scalar
function f and a fixed matrix T:

    a change of c:  f = 1/(z − p),   T = eᵢbᵀ        of the pole:  f = 1/(z − p)²,  T = c bᵀ
    a change of b:  f = 1/(z − p),   T = c eⱼᵀ       of D:         f = 1,           T = eᵢeⱼᵀ

So the normal matrix JᵀJ is the entrywise product of the Gram matrices of the f and of the T, and J is
never formed. With JᵀJ + μI = LLᵀ and y = Lᵀx, the cost is ‖y − y₀‖² and a constant. The residual is
always that of the true model, so repeated steps make up for what the normal equations round away.

For a reciprocal model, c is a multiple of b and each T is made symmetric. If only c and D change, all
outputs share one small normal matrix, which is what makes thousands of states affordable.
"""

from __future__ import annotations

from dataclasses import replace
from enum import IntEnum

import numpy as np
from scipy.linalg import solve_triangular

from lsmm_gui.reduction.moments.least_squares import Problem
from lsmm_gui.reduction.moments.poles import Poles
from lsmm_gui.reduction.optimise.expansion import Expansion
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array

LEAST_DAMPING = 1e-14
"""Added to a unit diagonal, this keeps the normal matrix positive definite in spite of rounding."""
_FAR = 0.4  # A pole is held still if it is outside the region by more than this factor, in width or in size.
_POLE_DAMPING = 3e-2  # Moving a pole by its own width is charged this fraction of the cost.
_MOST_UNKNOWNS = 2_600  # A step with this many takes about half a second.
_HELD = 1e6  # The square of this, added to the unit diagonal, holds an unknown still.
_LONGEST_MOVE = 1.0  # The longest step of a pole, in its own widths.


class Freedom(IntEnum):
    """What a step may change, beside D if the problem fits it."""

    AMPLITUDES = 0
    """Each c may change along its b. That is linear, and keeps a symmetric model symmetric."""
    OUTPUTS = 1
    """Each c may change freely."""
    ALL = 2
    """Each c and b may change, and so may the poles that are not locked."""

    @staticmethod
    def affordable(states: int, shape: tuple[int, int], symmetric: bool) -> Freedom:
        """Choose which parameters a Gauss–Newton step may change, for a model of this size.

        Return `ALL` if such a step is quick enough, and otherwise `OUTPUTS`, which keeps the poles fixed.
        """
        unknowns = states * (1 + shape[0] + (0 if symmetric or shape[1] == 1 else shape[1]))
        return Freedom.ALL if unknowns <= _MOST_UNKNOWNS else Freedom.OUTPUTS


class Tangent:
    """The linearised problem. The `stiff` points z add rows that resist change by their `stiffness`."""

    def __init__(
        self,
        problem: Problem,
        model: Expansion,
        freedom: Freedom,
        stiff: Array | None = None,
        stiffness: Array | None = None,
    ) -> None:
        self.problem, self.model, self.freedom = problem, model, freedom
        self._list_terms()
        self._upper, self._lower = self._functions(problem.z, problem.orders)
        upper, lower = self._upper * problem.scale, self._lower * problem.scale
        if stiff is not None and stiffness is not None:
            more = self._functions(stiff, np.zeros(len(stiff), int))
            upper = np.hstack([upper, more[0] * np.sqrt(stiffness)])
            lower = np.hstack([lower, more[1] * np.sqrt(stiffness)])
        matrix = self._normal_matrix(upper, lower)
        idle = np.diagonal(matrix) <= 0  # These unknowns change nothing, and their rows are all rounding.
        matrix[idle], matrix[:, idle] = 0, 0
        self._lengths = np.sqrt(np.diagonal(matrix)) + idle
        self._matrix = matrix / self._lengths / self._lengths[:, None]

    def _list_terms(self) -> None:
        """List the unknowns of a step, and store how each changes the response.

        An unknown x adds Re(x·f(z)·T). `_function` gets the row of the scalar function f in `_functions`, and
        `_terms` gets the matrix T, flattened.
        """
        poles, left, moves = self.model.poles, self.model.left, self.freedom == Freedom.ALL
        count, (outputs, inputs), modes = len(poles), self.problem.shape, np.arange(len(poles))
        rows = 1 if self.freedom == Freedom.OUTPUTS else outputs
        self._copies = outputs // rows
        self._turning = modes[~poles.chained & (moves and inputs > 1 and not self.model.symmetric)]
        self._sliding = modes[~poles.locked & moves]
        constants = np.eye(rows * inputs)[: rows * inputs * self.problem.fits_constant]
        if rows > 1 and self.model.symmetric and len(constants):
            constants = constants[np.triu(np.ones((rows, inputs), bool)).ravel()]
        along = poles.directions[:, None] if self.freedom == Freedom.AMPLITUDES else np.eye(rows)[None]
        groups = [
            (np.repeat(modes, along.shape[1]), along[:, :, :, None] * poles.directions[:, None, None]),
            (np.full(len(constants), count), constants),
        ]
        if moves:
            steps = self.problem.region.unit_steps(poles)[:, None, None] * self.model.modal.products
            turns = np.einsum("ki,aj->kaij", left[self._turning], np.eye(inputs))
            groups.append((np.repeat(self._turning, inputs), turns))
            groups.append((count + 1 + self._sliding, steps[self._sliding]))
        self._function = np.concatenate([function for function, _ in groups])
        self._ends = np.cumsum([len(function) for function, _ in groups])
        terms = np.concatenate([x.reshape(-1, rows, inputs) for _, x in groups])
        self._terms = (self._symmetric(terms) if rows > 1 else terms).reshape(len(terms), -1)
        self._complex = np.r_[poles.pair, False, poles.pair][self._function]

    def _symmetric(self, matrices: Array) -> Array:
        return (matrices + matrices.mT) / 2 if self.model.symmetric else matrices

    def _functions(self, z: Array, orders: Array) -> tuple[Array, Array]:
        """Evaluate the scalar factors of the Jacobian at the points `z`, as [function, row].

        They are each pole's partial fraction, the constant 1, and the fractions' derivatives if poles may
        move. Return one array for the poles and one for their conjugates.
        """
        upper, lower, *slopes = self.model.poles.fractions(z, orders)
        stop = len(upper) * (self.freedom == Freedom.ALL)
        upper = np.vstack([upper, orders == 0, slopes[0][:stop]])
        return upper, np.vstack([lower, orders == 0, slopes[1][:stop]])

    def _normal_matrix(self, upper: Array, lower: Array) -> Array:
        parts = np.vstack([upper + lower, (upper - lower) * -1j]).view(float)
        gram, count = parts @ parts.T / 8, len(upper)
        aa, ab, bb = gram[:count, :count], gram[:count, count:], gram[count:, count:]
        pairs, imaginary = np.ix_(self._function, self._function), self._complex
        mixed = (aa + bb + 1j * (ab - ab.T))[pairs] * (self._terms.conj() @ self._terms.T)
        plain = (aa - bb + 1j * (ab + ab.T))[pairs] * (self._terms @ self._terms.T)
        cross = -(mixed.imag + plain.imag)[:, imaginary]
        corner = (mixed.real - plain.real)[np.ix_(imaginary, imaginary)]
        return np.block([[mixed.real + plain.real, cross], [cross.T, corner]])

    def hold_poles(self, errors: Array, cost: float) -> None:
        """Add a penalty for moving each pole to the normal matrix.

        A pole that has left the region may only move back, and one that is far outside may not move at all.
        Forcing it back would spoil the cancellation between its term and its neighbours'.
        """
        poles, region, sliding = self.model.poles, self.problem.region, self._function > len(self.model.poles)
        pushes = np.zeros(len(poles))
        pushes[self._sliding] = self._slopes(errors)[0, sliding].real
        far = np.abs(plane.to_half_plane(poles.values, region.sample_time)) > region.fastest / _FAR
        far = (far | region.is_sharp(poles.values, _FAR))[self._sliding]
        held = np.r_[far | region.blocked(poles, pushes)[self._sliding], far[poles.pair[self._sliding]]]
        steps = np.flatnonzero(np.r_[sliding, sliding[self._complex]])
        charges = np.minimum(np.sqrt(_POLE_DAMPING * cost) / self._lengths[steps], _HELD)
        self._matrix[steps, steps] += np.where(held, _HELD, charges) ** 2

    def factor(self, damping: float) -> float:
        """Compute and store the Cholesky factor L of the damped normal matrix. A step x becomes y = Lᵀx.

        Return the damping that was used. It is more than `damping` if rounding made the factorisation fail.
        If it fails even with a damping above 1, L is a multiple of the identity, which gives a gradient step.
        """
        while True:
            try:
                matrix = self._matrix.copy()
                matrix[np.diag_indices_from(matrix)] += damping
                self._factor = np.linalg.cholesky(matrix)
                return damping
            except np.linalg.LinAlgError:
                if damping > 1:  # Rounding has ruined the matrix, so only the slope is left to follow.
                    self._factor = np.sqrt(damping + len(matrix)) * np.eye(len(matrix))
                    return damping
                damping = 10 * max(damping, LEAST_DAMPING)

    @property
    def size(self) -> int:
        return self._copies * len(self._lengths)

    def _whitened(self, slopes: Array) -> Array:
        """Convert gradients with respect to the complex unknowns x to real rows for the step y = Lᵀx.

        L is the Cholesky factor of the normal matrix. `slopes` gives the linear functions Re(slopes·x), as
        [function, unknown]. If the outputs share one normal matrix, each function has a row for each output.
        """
        rows = np.hstack([slopes.real, -slopes.imag[:, self._complex]]) / self._lengths
        rows = solve_triangular(self._factor, rows.T, lower=True, check_finite=False).T
        return rows.reshape(-1, self.size)

    def descent(self, errors: Array) -> Array:
        """Return the damped Gauss–Newton step for these errors of the moments, as `moved` takes it."""
        return self._whitened(self._slopes(errors))[0]

    def _slopes(self, errors: Array) -> Array:
        weighted = self._symmetric(errors).reshape(len(errors), -1) * self.problem.scale[:, None] ** 2
        sums = (self._upper @ weighted.conj() + self._lower.conj() @ weighted) / 2
        sums = sums.reshape(len(sums), self._copies, -1)[self._function]
        return np.einsum("tcj,tj->ct", sums, self._terms)

    def rows(self, z: Array, cuts: Array, orders: Array | None = None) -> Array:
        """Return the gradient of each linear constraint with respect to the step that `moved` takes.

        A constraint is the real part of the sum of the entries of M∘W(z), where W is the model's response and
        M is the matrix in `cuts` for the point z.
        """
        upper, lower = self._functions(z, np.zeros(len(z), int) if orders is None else orders)
        flat = self._symmetric(cuts).reshape(len(z) * self._copies, self._terms.shape[1])
        shape = len(z), self._copies, len(self._terms)
        slopes = (flat @ self._terms.T).reshape(shape) * upper[self._function].T[:, None]
        slopes += (flat.conj() @ self._terms.T).reshape(shape) * lower[self._function].T.conj()[:, None]
        return self._whitened(slopes.reshape(len(flat), len(self._terms)) / 2)

    def moved(self, y: Array) -> Expansion:
        """Return the model after the step `y`."""
        steps = solve_triangular(self._factor.T, y.reshape(self._copies, -1).T, check_finite=False)
        steps /= self._lengths[:, None]
        x = steps[: len(self._terms)].astype(complex)
        x[self._complex] += 1j * steps[len(self._terms) :]
        model, poles, (outputs, inputs) = self.model, self.model.poles, self.problem.shape
        of_left, of_constant, *rest = np.split(x, self._ends[:-1])
        constant = (of_constant.T @ self._terms[self._ends[0] : self._ends[1]]).real.reshape(outputs, inputs)
        if self.freedom == Freedom.AMPLITUDES:
            of_left = of_left * poles.directions
        model = replace(model, left=model.left + of_left.reshape(len(poles), outputs), D=model.D + constant)
        if rest:
            directions = poles.directions.copy()
            directions[self._turning] += rest[0].reshape(-1, inputs)
            lengths = np.linalg.norm(directions, axis=1, keepdims=True)
            poles = replace(self._moved_poles(rest[1][:, 0]), directions=directions / lengths)
            model = replace(model, poles=poles, left=model.left * lengths)
        return model.symmetrised() if self.model.symmetric else model

    def _moved_poles(self, steps: Array) -> Poles:
        """Move the poles. No pair may cross the real axis, which would conjugate its residue."""
        poles, sample_time = self.model.poles, self.problem.region.sample_time
        values, steps = poles.values.copy(), steps / np.maximum(np.abs(steps) / _LONGEST_MOVE, 1)
        w = plane.to_half_plane(values[self._sliding], sample_time)
        w = w.real * np.exp(-steps.real) + 1j * np.maximum(w.imag - w.real * steps.imag, w.imag / 4)
        values[self._sliding] = plane.from_half_plane(w, sample_time)
        return replace(poles, values=values)
