"""A model as partial fractions that can be moved: D + Σ c bᵀ/(z − p)ᵏ, conjugates implied."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lsmm_gui.reduction.moments.poles import Poles
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense.modal import Modal, real_rows
from lsmm_gui.systems.dense.spectral_split import Part


@dataclass(frozen=True, eq=False)
class Expansion:
    poles: Poles
    left: Array
    """The row c of each mode, as in `Modal`."""
    D: Array
    symmetric: bool = False
    """Whether each c is a multiple of its b, and is to stay so."""

    @staticmethod
    def of(modal: Modal, D: Array) -> Expansion:
        poles = Poles.of(modal)
        return Expansion(
            poles, modal.left * np.sum(modal.right * poles.directions.conj(), axis=1)[:, None], D
        )

    @cached_property
    def modal(self) -> Modal:
        """The model as simple modes, which is wrong for a Jordan block."""
        return Modal(self.poles.values, self.left, self.poles.directions)

    def moments(self, z: Array, orders: Array | None = None) -> Array:
        """Evaluate the model or its derivatives, as [row, output, input]."""
        orders = np.zeros(len(z), int) if orders is None else orders
        if not self.poles.has_chains:
            values = self.modal.moments(z, orders if orders.any() else None)
        else:
            upper, lower = self.poles.fractions(z, orders)[:2]
            products = self.modal.products / 2
            values = np.tensordot(upper.T, products, 1) + np.tensordot(lower.T, products.conj(), 1)
        return values + self.D * (orders == 0)[:, None, None]

    def part(self) -> Part:
        poles = self.poles
        back = np.lexsort((-poles.powers, np.cumsum(poles.powers == 1)))  # The order of `Poles.realize`.
        return Part(*poles.realize(), real_rows(self.left[back].conj(), poles.pair[back]).T)

    def symmetrised(self) -> Expansion:
        """Replace each residue by the nearest symmetric matrix of rank one, α·u uᵀ, and make D symmetric."""
        lengths = np.linalg.norm(self.left, axis=1, keepdims=True)
        c, b = self.left / np.where(lengths > 0, lengths, 1), self.poles.directions
        overlap = np.sum(b.conj() * c, axis=1, keepdims=True)
        u = b + c * np.exp(-1j * np.angle(overlap))  # The bisector leads the singular vectors of cbᵀ + bcᵀ.
        u = np.where(self.poles.pair[:, None], u, u.real) / np.linalg.norm(u, axis=1, keepdims=True)
        alpha = np.sum(u.conj() * self.left, axis=1) * np.sum(u.conj() * b, axis=1)
        return Expansion(replace(self.poles, directions=u), alpha[:, None] * u, (self.D + self.D.T) / 2, True)
