"""The best outputs for given poles, and how the error that they leave changes with the poles.

The model is Ŵ(z) = Σ Re-part of c·bᵀ/(z − p), which is linear in the rows c. Eliminating them leaves a
cost that depends on the poles and directions alone (Golub and Pereyra, 1973).

1. Stack the real and imaginary parts of all rows into one real vector. A mode then adds Re(c·bᵀ·f) to
   it, where f = g + ih holds the stacked g = (φ + φ̄)/2 and h = (φ − φ̄)/2j, with φ = 1/(z − p) and
   φ̄ = 1/(z − p̄).
2. One QR factorisation expresses every f, its derivative by the pole, and the data in about 2r
   coordinates. All further work is done on those, whatever the number of points.
3. Solve for the rows c.
4. The Jacobian is the derivative at fixed c, less the part that a change of c can make (Kaufman, 1975).
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import lapack

from lsmm_gui.reduction.moments.least_squares import Problem
from lsmm_gui.reduction.moments.poles import Poles
from lsmm_gui.reduction.optimise.expansion import Expansion
from lsmm_gui.systems.arrays import Array

_BLOCK = 16  # Columns that LAPACK factorises at a time; the quickest for matrices of these shapes.
_DEPENDENT = 50 * np.finfo(float).eps  # A singular value of unit columns below this is rounding.


def triangular_factor(columns: Array) -> Array:
    """R of a tall matrix that is given as its transpose, and is overwritten."""
    return _upper(_reflectors(columns))


def _reflectors(columns: Array) -> tuple[Array, Array]:
    return lapack.dgeqrt(min(*columns.shape, _BLOCK), columns.T, overwrite_a=True)[:2]


def _upper(reflectors: tuple[Array, Array]) -> Array:
    square = reflectors[0][: reflectors[0].shape[1]]
    return square * _upper_mask(square.shape)


@lru_cache(maxsize=32)
def _upper_mask(shape: tuple[int, int]) -> Array:
    """`numpy.triu` makes this anew each time, which takes as long as a small factorisation."""
    return np.asfortranarray(np.triu(np.ones(shape, bool)))


def _orthonormal_factor(reflectors: tuple[Array, Array], count: int) -> Array:
    vectors, blocks = reflectors
    identity = np.eye(len(vectors), count, order="F")
    return lapack.dgemqrt(vectors[:, :count], blocks[:count, :count], identity, overwrite_c=True)[0]


def _pseudo_inverse(design: Array) -> tuple[Array, Array]:
    """An orthonormal basis of the range, and the matrix that takes coordinates in it to a solution."""
    lengths = np.sqrt(np.einsum("ij,ij->j", design, design))
    lengths[lengths == 0] = 1
    design, count = design / lengths, len(lengths)
    if 0 < count <= len(design):  # QR is several times quicker, and serves unless columns are dependent.
        reflectors = _reflectors(design.T.copy())
        inverse, singular = lapack.dtrtri(_upper(reflectors))
        if not singular and np.abs(inverse).max() * count * _DEPENDENT < 1:
            return _orthonormal_factor(reflectors, count), inverse / lengths[:, None]
    u, sizes, vh = np.linalg.svd(design, full_matrices=False)
    rank = np.count_nonzero(sizes > _DEPENDENT * sizes.max(initial=0))
    return u[:, :rank], vh[:rank].T / sizes[:rank] / lengths[:, None]


def real_functions(upper: Array, lower: Array, pair: Array) -> list[Array]:
    """Twice the rows g of all modes, and twice the rows h of the pairs."""
    return [upper + lower, (upper[pair] - lower[pair]) * -1j]


class LinearFit:
    """The linear least squares fit for `poles`: `left` (the rows c), `constant` and `cost`.

    `range` is an orthonormal basis of what the modes can add to one output, [(coordinate, input), ·].
    It leaves out the first coordinate if that belongs to a fitted constant.
    """

    def __init__(self, problem: Problem, poles: Poles) -> None:
        self.problem, self.poles = problem, poles
        (outputs, inputs), count, pair = problem.shape, len(poles), poles.pair
        self.fractions = upper, lower, upper_slope, lower_slope = poles.fractions(problem.z, problem.orders)
        self._skip = skip = int(problem.fits_constant)
        states = poles.states
        functions = *real_functions(upper, lower, pair), *real_functions(upper_slope, lower_slope, pair)
        rows = np.concatenate([2.0 * (problem.orders == 0)[None][:skip], *functions, problem.scaled_values])
        size = skip + 2 * states
        rows[:size] *= problem.scale / 2
        self._reflectors = _reflectors(rows.view(float))
        R = _upper(self._reflectors)
        self.f, self.slopes = (R[:size, at : at + count].astype(complex) for at in (skip, skip + states))
        """The modes' functions and their derivatives by the pole, as [coordinate, mode]."""
        self.f.imag[:, pair] = R[:size, skip + count : skip + states]
        self.slopes.imag[:, pair] = R[:size, skip + states + count : size]
        data = R[:size, size:].reshape(-1, outputs, inputs)

        # Only the first coordinate involves the constant, which can therefore make that one exact.
        target = data[skip:].swapaxes(1, 2).reshape(-1, outputs)
        terms = self._along(self.f, poles.directions)
        self.range, self._inverse = _pseudo_inverse(np.concatenate([terms.real, -terms.imag[:, pair]], 1))
        coordinates = self.range.T @ target
        self._solution = self._inverse @ coordinates
        self._residual = target - self.range @ coordinates
        self.cost = float(np.vdot(self._residual, self._residual) + np.vdot(R[size:, size:], R[size:, size:]))
        self.left = self._solution[:count].astype(complex)
        self.left.imag[pair] = self._solution[count:]
        self.constant = np.zeros(problem.shape)
        if skip:
            self.constant = (data[0] - ((self.left.T * self.f[0]) @ poles.directions).real) / R[0, 0]

    def _along(self, functions: Array, directions: Array) -> Array:
        """Multiply each mode's function by its direction, as [(coordinate, input), mode]."""
        terms = functions[self._skip :, None, :] * directions.T
        return terms.reshape(len(terms) * len(directions.T), len(directions))

    def axes(self) -> Array:
        """The orthonormal functions that the coordinates refer to, [(row, real or imaginary), coordinate]."""
        return _orthonormal_factor(self._reflectors, len(self.f))

    @cached_property
    def moments(self) -> Array:
        """The model's, [row, output, input]."""
        return self._combine(self.fractions, self.problem.orders)

    def restated(self, problem: Problem, poles: Poles | None = None) -> LinearFit:
        """The same response at the rows of another problem, on its own `poles` or on more of them."""
        is_same = problem.z is self.problem.z
        fractions = self.fractions if is_same else self.poles.fractions(problem.z, problem.orders)
        values = self._combine(fractions, problem.orders)
        return LinearFit(replace(problem, values=values), self.poles if poles is None else poles)

    def _combine(self, fractions: tuple[Array, ...], orders: Array) -> Array:
        products = self.left[:, :, None] * self.poles.directions[:, None, :]
        products = products.reshape(len(self.poles), self.constant.size) / 2
        values = fractions[0].T @ products + fractions[1].T @ products.conj()
        return values.reshape(-1, *self.problem.shape) + self.constant * (orders == 0)[:, None, None]

    @property
    def model(self) -> Expansion:
        return Expansion(self.poles, self.left, self.constant)

    @property
    def is_exact(self) -> bool:
        return self.cost <= self.problem.exact_cost

    def losses(self) -> Array:
        """How much the cost would rise without each mode: the least change of the coordinates that takes
        its one or two rows of the solution to zero."""
        count, pair = len(self.poles), self.poles.pair
        lengths = np.linalg.norm(self._inverse, axis=1, keepdims=True) + np.finfo(float).tiny
        rows, values = self._inverse / lengths, self._solution / lengths
        cosines = np.sum(rows[:count][pair] * rows[count:], axis=1, keepdims=True)
        sines = np.linalg.norm(rows[count:] - cosines * rows[:count][pair], axis=1) + _DEPENDENT
        losses = np.sum(values[:count] ** 2, axis=1)
        losses[pair] += np.sum((values[count:] - cosines * values[:count][pair]) ** 2, axis=1) / sines**2
        return losses

    def jacobian(self) -> tuple[Array, Array]:
        """A complex unknown θ adds Re(θ·column·row) to the model: the columns as [(coordinate, input),
        unknown], and the rows as [unknown, output]. The unknowns are those of `Poles.turns`, after a step
        for each pole."""
        poles = self.poles
        functions = self.slopes * self.problem.region.unit_steps(poles)
        directions, left = poles.directions, self.left
        if self.problem.shape[1] > 1:
            modes, inputs = poles.turns
            functions = np.concatenate([functions, self.f[:, modes]], 1)
            directions = np.concatenate([directions, np.eye(self.problem.shape[1])[inputs]])
            left = np.concatenate([left, left[modes]])
        flat = np.ascontiguousarray(self._along(functions, directions)).view(float)
        return (flat - self.range @ (self.range.T @ flat)).view(complex), left

    def normal_equations(self) -> tuple[Array, Array]:
        """JᵀJ and Jᵀr. The real unknowns are the real and the imaginary part of each complex one in turn."""
        columns, left = self.jacobian()
        slopes = (left * (columns.T @ self._residual)).sum(axis=1)
        return gram_matrix(columns, left), slopes.conj().view(float)


def gram_matrix(columns: Array, left: Array) -> Array:
    """JᵀJ of a `LinearFit.jacobian`, without forming J."""
    mixed = (left @ left.conj().T) * (columns.T @ columns.conj())
    plain = ((left @ left.T) * (columns.T @ columns)).conj()
    matrix = np.empty((len(left), 2, len(left)), complex)
    matrix[:, 0], matrix[:, 1] = mixed + plain, 1j * (mixed - plain)
    return matrix.view(float).reshape(2 * len(left), -1) / 2
