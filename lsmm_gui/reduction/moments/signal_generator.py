"""The signal generator (S, L), and the vector Δ that places the eigenvalues of S − ΔL (Padoan, 2021).

Both directions rest on det(sI − S + ΔL)/det(sI − S) = 1 + L(sI − S)⁻¹Δ = Π(s − λ)/Π(s − sᵢ).
From eigenvalues λ, Δ is the partial fraction expansion of the right side. From Δ, the λ are the roots
of the middle, polished all together by O. Aberth's iteration (Math. Comp. 27, 1973).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense.modal import real_rows
from lsmm_gui.systems.precision import EPS

_NUDGE = 1e-9  # Moves the first guesses off the real axis and apart, so a pair can turn into real roots.
_ABERTH_STEPS = 100  # A simple root takes a few, and a multiple one converges linearly.
_RING = 12  # A multiple root is found as a ring of up to this many times its sensitivity.


@dataclass(frozen=True, eq=False)
class SignalGenerator:
    """The paper's pair (S, L) for the conditions at the points `z` with these `orders`.

    S has a block [[σ, ω], [−ω, σ]] for each condition at σ + jω, and identities that chain a point's orders.
    L is constant on the blocks of order 0, and has the norm 1.
    """

    z: Array
    orders: Array

    @cached_property
    def pair(self) -> Array:
        return self.z.imag != 0

    @cached_property
    def level(self) -> float:
        """The value of every nonzero entry of L."""
        return float(np.sum((1 + self.pair)[self.orders == 0]) ** -0.5)

    @cached_property
    def _gains(self) -> Array:
        """L times the eigenvector of each block of S: [1, j] for a complex point, or 1 for a real one."""
        return self.level * np.where(self.pair, 1 + 1j, 1)

    def spread(self, per_row: Array) -> Array:
        """Expand one value per condition to one per state of S, by repeating those of complex points."""
        return np.repeat(per_row, 1 + self.pair)

    @property
    def S(self) -> sparse.csr_array:
        widths = 1 + self.pair
        second = (np.cumsum(widths) - 1)[self.pair]
        states, chained = np.arange(widths.sum()), np.flatnonzero(self.spread(self.orders > 0))
        omega = self.z.imag[self.pair]
        rows = np.r_[states, second - 1, second, chained - self.spread(widths)[chained]]
        values = np.r_[self.spread(self.z.real), omega, -omega, np.ones(len(chained))]
        return sparse.csr_array((values, (rows, np.r_[states, second, second - 1, chained])))

    @property
    def L(self) -> Array:
        return self.level * self.spread(self.orders == 0)[None, :]

    def columns(self, moments: Array) -> Array:
        """Arrange a system's moments as CΠ, or the moments of a model's states as P.

        `moments` is [row, output or state, input], and the result is [output or state, ν·inputs].
        """
        blocks = real_rows(moments * (self._gains * (-1.0) ** self.orders)[:, None, None], self.pair)
        return blocks.transpose(1, 0, 2).reshape(moments.shape[1], -1)

    def assign(self, eigenvalues: Array) -> Array:
        """Compute the Δ that gives S − ΔL these ν eigenvalues.

        It holds the partial fractions of 1 + L(sI − S)⁻¹Δ = Π(s − λ)/Π(s − sᵢ). The products are summed as
        logarithms so that nothing overflows.
        """
        points = np.r_[self.z, self.z[self.pair].conj()]
        fractions = np.zeros(len(self.z), complex)
        for first in np.flatnonzero(self.orders == 0):
            point = self.z[first]
            above, below = point - eigenvalues, point - points[points != point]
            count = len(above) - len(below)
            slopes = [
                (-1) ** n * (np.sum(above ** -(n + 1)) - np.sum(below ** -(n + 1))) for n in range(count - 1)
            ]
            series = [np.exp(np.log(above).sum() - np.log(below).sum())]
            # Taylor's series of a function follows from that of its logarithmic derivative.
            for n in range(1, count):
                series.append(np.dot(slopes[:n], series[::-1]) / n)
            fractions[first : first + count] = series[::-1]
        return real_rows(((1 + self.pair) * fractions / self._gains).conj(), self.pair)

    def eigenvalues(self, delta: Array, near: Array | None = None) -> tuple[Array, Array]:
        """Find the eigenvalues of S − ΔL, one of each pair, and how far rounding Δ can move each.

        Forming the matrix loses far more than that, so its eigenvalues only start Aberth's iteration
        on 1 + L(sI − S)⁻¹Δ. All ν eigenvalues for a Δ `near` this one may start it instead.
        """
        last = np.cumsum(1 + self.pair) - 1
        fractions = np.where(self.pair, (delta[last - 1] - 1j * delta[last]) / 2, delta[last]) * self._gains
        fractions, points, powers = (
            np.r_[x, x[self.pair].conj()] for x in (fractions, self.z, self.orders + 1)
        )
        rough = near
        if rough is None:
            rough = np.linalg.eigvals(self.S.toarray() - np.outer(delta, self.L)).astype(complex)
        roots = rough * (1 + _NUDGE * np.exp(2.4j * np.arange(len(rough))))
        with np.errstate(all="ignore"):
            for _ in range(_ABERTH_STEPS):
                inverse = 1 / (roots[:, None] - points)
                terms = fractions * inverse**powers
                value, slope = 1 + terms.sum(axis=1), -(powers * terms * inverse).sum(axis=1)
                noise = EPS * (1 + np.abs(terms).sum(axis=1))
                others = 1 / (roots[:, None] - roots + np.diag(np.full(len(roots), np.inf)))
                step = np.nan_to_num(
                    1 / (slope / value + inverse.sum(axis=1) - others.sum(axis=1)), posinf=0, neginf=0
                )
                moving = (np.abs(value) > noise) & (np.abs(step) > EPS * np.abs(roots))
                if not moving.any():
                    break
                roots = roots - np.where(moving, step, 0)
            if near is not None and moving.any():
                return self.eigenvalues(delta)
            doubt = np.nan_to_num(noise / np.abs(slope), posinf=0) + 4 * EPS * np.abs(roots)
        close = np.abs(roots[:, None] - roots) <= _RING * np.minimum(doubt[:, None], doubt)
        roots = np.array([roots[row].mean() for row in close])
        roots = np.where(np.abs(roots.imag) <= _RING * doubt, roots.real, roots)
        if np.count_nonzero(roots.imag > 0) != np.count_nonzero(roots.imag < 0):
            if near is not None:
                return self.eigenvalues(delta)
            roots = rough
        return roots[roots.imag >= 0], doubt[roots.imag >= 0]
