"""The best outputs for given poles, and how the error that they leave changes with the poles.

The model is a sum of modes c·bᵀ/(z − p) with their conjugates, which is linear in the rows c. Eliminating
them leaves a cost that depends on the poles p and the directions b alone (Golub and Pereyra, 1973).

1. View the complex values at all rows as one real vector. A mode then adds Re(c·bᵀ·f) to it, where
   f = g + ih holds the two real vectors of `Poles.functions`.
2. Find orthonormal axes for these r vectors. In their coordinates the fit has about r equations for each
   channel, whatever the number of points.
3. Solve for the rows c.
4. The Jacobian is the derivative at fixed c, less the part that a change of c can make (Kaufman, 1975).
   It takes r more axes, and is made only for the fits from which a step is taken.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from lsmm_gui.reduction.moments.least_squares import Problem
from lsmm_gui.reduction.moments.poles import Poles
from lsmm_gui.reduction.optimise import orthonormal
from lsmm_gui.reduction.optimise.expansion import Expansion
from lsmm_gui.systems.arrays import Array


class LinearFit:
    """The linear least squares fit for `poles`, with its `left` rows c, its `constant` and its `cost`.

    A `target`, in the form of `Problem.scaled_values`, is fitted in place of the problem's own values.
    The `errors` and the `cost` are still measured against those.
    """

    def __init__(self, problem: Problem, poles: Poles, target: Array | None = None) -> None:
        self.problem, self.poles = problem, poles
        (outputs, inputs), count = problem.shape, len(poles)
        self.functions = poles.functions(problem.z, problem.orders)
        scaled = self.functions.view(float) * problem.real_scale
        spanning = scaled.take(poles.parts, axis=0)
        if problem.fits_constant:
            spanning = np.concatenate([spanning, problem.scaled_constant[None]])
        axes, is_independent = _axes(spanning, problem)
        self.axes = axes
        """Orthonormal real vectors that span the scaled functions, as [coordinate, entry]."""
        self.f = (axes @ scaled.T).view(complex)
        """The modes' functions, as [coordinate, mode]."""

        design = _along(self.f, poles.directions).view(float).take(poles.parts, axis=1)
        if problem.fits_constant:
            ones = (axes @ problem.scaled_constant)[:, None, None] * np.eye(inputs)
            design = np.concatenate([design, ones.reshape(-1, inputs)], axis=1)
        self.range, self._inverse = orthonormal.pseudo_inverse(design, is_independent)
        """`range` is an orthonormal basis of what the model can give one output, [(coordinate, input), ·]."""
        wanted = coordinates(axes, problem.scaled_values if target is None else target, outputs)
        self._solution = self._inverse @ (self.range.T @ wanted)
        self.left = poles.coefficients(self._solution[: poles.states])
        self.constant = self._solution[poles.states :].T if problem.fits_constant else np.zeros(problem.shape)

        products = self.left.T[:, None] * poles.directions.T
        self._amounts = np.conj(products, order="C").reshape(outputs * inputs, count).view(float)
        response = self._amounts @ scaled
        if problem.fits_constant:
            response += self.constant.reshape(-1, 1) * problem.scaled_constant
        self.errors = problem.scaled_values - response.view(complex)
        """The errors times their scale, as [channel, row]."""
        self.cost = float(np.vdot(self.errors, self.errors).real)

    def moments(self, problem: Problem) -> Array:
        """Evaluate the model at the rows of a problem, as [channel, row]."""
        is_same = problem.z is self.problem.z
        functions = self.functions if is_same else self.poles.functions(problem.z, problem.orders)
        values = (self._amounts @ functions.view(float)).view(complex)
        return values + self.constant.reshape(-1, 1) * (problem.orders == 0)

    def errors_in(self, problem: Problem) -> Array:
        """Compute the `errors` that the model has in a problem, which need not be its own."""
        if problem is self.problem:
            return self.errors
        return problem.scaled_values - self.moments(problem) * problem.scale

    def restated(self, problem: Problem, poles: Poles | None = None) -> LinearFit:
        """Fit this model's own response at the points of another `problem`, which carries the model over
        unchanged. `poles` may give a larger set of poles for the new fit."""
        if problem is self.problem and poles is None:
            return self
        target = self.moments(problem) * problem.scale
        return LinearFit(problem, self.poles if poles is None else poles, target)

    @property
    def model(self) -> Expansion:
        return Expansion(self.poles, self.left, self.constant)

    @cached_property
    def jacobian(self) -> Jacobian:
        return Jacobian(self)

    @property
    def is_exact(self) -> bool:
        return self.cost <= self.problem.exact_cost

    @cached_property
    def losses(self) -> Array:
        """The amount by which the cost would rise without each mode.

        It is the least squared change of the coordinates that takes the mode's rows of the solution to zero.
        """
        pair, first = self.poles.pair, np.flatnonzero(self.poles.parts % 2 == 0)
        lengths = np.linalg.norm(self._inverse, axis=1, keepdims=True) + np.finfo(float).tiny
        rows, values = self._inverse / lengths, self._solution / lengths
        losses, real, imaginary = (values[first] ** 2).sum(axis=1), first[pair], first[pair] + 1
        cosines = (rows[real] * rows[imaginary]).sum(axis=1, keepdims=True)
        sines = np.linalg.norm(rows[imaginary] - cosines * rows[real], axis=1) + orthonormal.DEPENDENT
        losses[pair] += ((values[imaginary] - cosines * values[real]) ** 2).sum(axis=1) / sines**2
        return losses


class Jacobian:
    """How the model changes with its poles and directions, beyond what its outputs can make up for.

    Each complex unknown θ adds Re(θ·column·row) to the model. First comes a step for each pole, and then
    those of `Poles.turns`. The real unknowns are the real and the imaginary part of each θ in turn.
    """

    def __init__(self, fit: LinearFit) -> None:
        problem, poles = fit.problem, fit.poles
        slopes = poles.slopes(fit.functions, problem.z, problem.orders).view(float)
        slopes *= problem.real_scale
        inside = fit.axes @ slopes.T
        slopes -= inside.T @ fit.axes
        spanning = slopes.take(poles.parts, axis=0)
        if (more := orthonormal.by_cholesky(spanning)) is None:
            more = orthonormal.by_reflections(spanning)
        self.axes = np.concatenate([fit.axes, more])
        """Those of the fit, and further ones for the derivatives of its functions."""
        functions = np.concatenate([inside, more @ slopes.T]).view(complex) * problem.region.unit_steps(poles)
        directions, self.rows = poles.directions, fit.left
        """`rows` is [unknown, output]."""
        if (inputs := problem.shape[1]) > 1:
            modes, turned = poles.turns
            own = np.concatenate([fit.f, np.zeros((len(more), len(poles)))])
            functions = np.concatenate([functions, own.take(modes, axis=1)], axis=1)
            directions = np.concatenate([directions, np.eye(inputs)[turned]])
            self.rows = np.concatenate([fit.left, fit.left[modes]])
        self.columns = _along(functions, directions)
        """As [(coordinate, input), unknown]."""
        reachable = self.columns[: len(fit.range)].view(float)
        reachable -= fit.range @ (fit.range.T @ reachable)

    def transposed_times(self, errors: Array) -> Array:
        """Return Jᵀe, for errors that are given by their `coordinates`."""
        return np.vecdot(self.rows, (self.columns.T @ errors).conj()).view(float)

    def gram(self) -> Array:
        """Return JᵀJ, from the Gram matrices of the columns and of the rows. J itself is never formed."""
        rows, columns, count = self.rows, self.columns, len(self.rows)
        mixed = (rows @ rows.conj().T) * (columns.T @ columns.conj())
        plain = ((rows @ rows.T) * (columns.T @ columns)).conj()
        matrix = np.empty((count, 2, count), complex)
        matrix[:, 0], matrix[:, 1] = mixed + plain, 1j * (mixed - plain)
        return matrix.view(float).reshape(2 * count, 2 * count) / 2


def coordinates(axes: Array, values: Array, outputs: int) -> Array:
    """Project each channel's complex `values` [channel, row] onto the orthonormal rows of `axes`.

    Real and imaginary parts count as separate entries. The result has a row for each pair of an axis and an
    input, and a column for each output.
    """
    product = (axes @ values.view(float).T).reshape(len(axes), outputs, len(values) // outputs)
    return product.swapaxes(1, 2).reshape(-1, outputs)


def _along(functions: Array, directions: Array) -> Array:
    """Multiply each mode's column of `functions` by each entry of its input direction b.

    The result has a row for each pair of a coordinate and an input, and a column for each mode.
    """
    terms = np.multiply(functions[:, None, :], directions.T, order="C")
    return terms.reshape(len(functions) * directions.shape[1], len(directions))


def _axes(vectors: Array, problem: Problem) -> tuple[Array, bool]:
    """Return orthonormal axes that span these vectors, and whether the vectors are clearly independent.

    Each pinned entry gets an axis of its own, so that its great weight costs the Gram matrix no digits.
    """
    if not len(vectors):
        return vectors, True
    has_pins = len(problem.pinned_axes) > 0
    axes = orthonormal.by_cholesky(vectors * problem.unpinned_entries if has_pins else vectors)
    if axes is None:
        return orthonormal.by_reflections(vectors), False
    return np.concatenate([problem.pinned_axes, axes]) if has_pins else axes, True
