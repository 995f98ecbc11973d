"""The p-norm of the errors' singular values over all rows, with its gradient and its curvature.

    N = (Σ_rows Σ_i σ_i^p)^(1/p)

tends to the peak error as p grows, and unlike the peak it is smooth. Write a row's error as UΣVᴴ and a
change of it as UXVᴴ. The second derivative of Σσ^p/p is then a sum of squares of the entries of X: the
Hermitian part of the entries (i, j) and (j, i) has the weight (σ_i^(p−1) − σ_j^(p−1))/(σ_i − σ_j), and
the skew part the same with sums. Lewis and Sendov, "Twice differentiable spectral functions" (2001).
"""

from collections.abc import Iterator
from functools import cache

import numpy as np

from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.precision import TINY

_NEGLIGIBLE = 1e-3  # A row whose term is less than this fraction of the largest is left out of the norm.
_FAINT = 0.03  # A term with this little curvature is left out of the Hessian. The damping makes up for it.
_BARRIER = 0.2  # The strength of the barrier. Much more slows the steps down, and less lets them fail.
_EQUAL = 1e-9  # Singular values are taken to be this far apart at least, which avoids 0/0.


class Norm:
    """The norm of scaled `errors`, [row, output, input]. The `pinned` rows are held, and do not count."""

    def __init__(self, errors: Array, pinned: Array, power: float) -> None:
        self._shape, self.power = errors.shape, power
        self.squares = np.einsum("roi,roi->r", errors, errors.conj()).real * ~pinned
        """The sum of the squared entries of each row."""
        rank, cut = min(errors.shape[1:]), _NEGLIGIBLE ** (2 / power)
        self._rows = (self.squares > self.squares.max() * cut / rank).nonzero()[0]
        errors, lengths = errors[self._rows], np.sqrt(self.squares[self._rows])
        if errors.shape[1:] == (1, 1):
            self._u, sizes, self._vh = (
                errors / lengths[:, None, None],
                lengths[:, None],
                np.ones(errors.shape),
            )
        else:
            if rank > 1:  # Σσ⁴ bounds the largest singular value from both sides, which rules most rows out.
                units = errors / lengths[:, None, None]
                products = units.conj().swapaxes(1, 2) @ units
                ratios = np.sqrt((products * products.conj()).real.sum(axis=(1, 2)))
                near = lengths**2 * ratios > cut * np.max(lengths * ratios, initial=0) ** 2
                self._rows, errors = self._rows[near], errors[near]
            self._u, sizes, self._vh = np.linalg.svd(errors)
        self.peak = float(sizes.max(initial=0))
        self.value = self.peak and float(self.peak * ((sizes / self.peak) ** power).sum() ** (1 / power))
        self._sizes = sizes / (self.value or 1)

    def gradient(self) -> Array:
        """Differentiate the norm by the errors, as [row, output, input]."""
        weights, width = self._sizes ** (self.power - 1), self._sizes.shape[1]
        gradient = np.zeros(self._shape, complex)
        gradient[self._rows] = (self._u[:, :, :width] * weights[:, None]) @ self._vh[:, :width]
        return gradient

    def curvature(self, most: int) -> Iterator[tuple[Array, Array, Array]]:
        """Yield the factors of the Hessian of Σσ^p/p, for up to `most` rows at a time.

        Each item has the rows' positions, matrices T as [row, term, channel], and a mask of the terms that
        count. With the errors scaled to the norm 1, the Hessian is the sum of Re(Tᴴ·change)².
        """
        (outputs, inputs), power = self._shape[1:], self.power
        sizes = np.zeros((len(self._sizes), max(outputs, inputs)))
        sizes[:, : min(outputs, inputs)] = self._sizes
        top, weights = self.peak / self.value, sizes ** (power - 2)
        faint = _FAINT * top ** (power - 2)
        # Terms fade so quickly below the top that Newton's steps would run into them unawares. So each
        # gets at least the curvature of a logarithmic barrier at its distance from the top.
        nearness, barrier = 1 / (1 + 2 / power - sizes / top), _BARRIER * top ** (power - 2) / power
        if outputs == inputs == 1:  # The formulas below come down to a term along the error and one across.
            terms = np.maximum(weights * (power - 1, 1), barrier * nearness ** (2, 1))
            matrices = self._u * (np.sqrt(terms) * (1, 1j))[:, :, None]
            yield self._rows, matrices.astype(np.complex64), terms > faint
            return
        first, second, signs, patterns = _terms(outputs, inputs)
        strong = (np.maximum(weights[:, 0] * power, barrier * nearness[:, 0] ** 2) > faint).nonzero()[0]
        for start in range(0, len(strong), most):
            chosen = strong[start : start + most]
            own, near = sizes[chosen], nearness[chosen]
            ratios = np.minimum(own[:, second] / (own[:, first] + TINY), 1 - _EQUAL)
            terms = weights[chosen][:, first] * (1 - signs * ratios ** (power - 1)) / (1 - signs * ratios)
            i, j = near[:, first], near[:, second]
            terms = np.maximum(terms, barrier * np.where(signs == 1, i * j, (i + j) / 2))
            used = (terms > faint).any(axis=0)
            turned = (
                self._u[chosen].swapaxes(1, 2)[:, :, None, :, None] * self._vh[chosen][:, None, :, None, :]
            )
            turned = turned.astype(np.complex64).reshape(len(chosen), outputs * inputs, -1)
            matrices = (patterns[used] @ turned) * np.sqrt(terms[:, used, None], dtype=np.float32)
            yield self._rows[chosen], matrices, terms[:, used] > faint


@cache
def _terms(outputs: int, inputs: int) -> tuple[Array, Array, Array, Array]:
    """Build an orthonormal real basis of the complex matrices X of this shape.

    Return arrays of each element's indices i ≤ j, its sign, and its entries. The sign is 1 for a Hermitian
    element, −1 for a skew one, and 0 outside the square part.
    """
    terms = []
    for i, j, part in np.ndindex(outputs, inputs, 2):
        sign, entry = 1 if i < j or (i == j and not part) else -1, 1j**part
        X = np.zeros((outputs, inputs), complex)
        X[i, j] = entry
        if max(i, j) >= min(outputs, inputs):
            sign = 0
        else:
            X[j, i] = sign * np.conj(entry)
        terms.append((min(i, j), max(i, j), sign, (X / np.linalg.norm(X)).ravel().astype(np.complex64)))
    first, second, signs, patterns = map(np.array, zip(*terms, strict=True))
    return first, second, signs, patterns
