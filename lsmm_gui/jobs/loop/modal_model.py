"""A reduced model while it is being fitted."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lsmm_gui.jobs.loop.wiring import Matrices
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense import triangular
from lsmm_gui.systems.dense.modal import Modal
from lsmm_gui.systems.dense.spectral_split import Part


@dataclass(frozen=True, eq=False)
class ModalModel:
    """The sum of a part whose poles stay, of modes whose poles may move, and of a constant."""

    locked: Part
    free: Modal
    D: Array

    @property
    def order(self) -> int:
        return self.locked.states + self.free.states

    @cached_property
    def free_part(self) -> Part:
        return Part(*self.free.realize())

    @cached_property
    def part(self) -> Part:
        return self.locked.plus(self.free_part)

    @property
    def matrices(self) -> Matrices:
        return Matrices(*self.part, self.D)

    @cached_property
    def free_poles(self) -> Array:
        """The poles that may move, with their conjugates."""
        return np.concatenate([self.free.poles, self.free.poles[self.free.poles.imag != 0].conj()])

    @property
    def poles(self) -> Array:
        return np.concatenate([triangular.block_poles(self.locked.F), self.free_poles])

    def response(self, z: Array) -> Array:
        values = self.free.moments(z) + self.D
        return values + triangular.transfer(*self.locked, z) if self.locked.states else values

    def free_outputs(self, z: Array, orders: Array | None = None) -> Array:
        """Evaluate H(zI − F)⁻¹, the transfer from the states of `free_part` to the outputs, as [point,
        output, state].

        With `orders`, a point of order k gets the moment H(zI − F)⁻⁽ᵏ⁺¹⁾.
        """
        poles, left = self.free.poles, self.free.left[:, None, :] / 2
        upper, lower = (np.reciprocal(z - x[:, None])[:, :, None] for x in (poles, poles.conj()))
        if orders is not None:
            upper, lower = upper ** (orders[:, None] + 1), lower ** (orders[:, None] + 1)
        upper, lower = upper * left, lower * left.conj()
        both = np.stack([upper + lower, 1j * (upper - lower)], axis=1)
        return both[np.column_stack([np.ones(len(poles), bool), poles.imag != 0])].transpose(1, 2, 0)

    def with_matrices(self, A: Array, B: Array, C: Array, D: Array) -> ModalModel:
        """Return a model with the same locked part, the modes of (A, B, C) as its free part, and the
        feedthrough D.

        Each mode's output vector is normalised to length 1.
        """
        if not len(A):
            return ModalModel(self.locked, Modal.empty(D.shape), D)
        poles, vectors = np.linalg.eig(A)
        modal = Modal.from_eigenvectors(poles, (C @ vectors).T, np.linalg.solve(vectors, B))
        lengths = np.linalg.norm(modal.left, axis=1, keepdims=True)
        left = np.where(lengths > 0, modal.left / np.where(lengths > 0, lengths, 1), len(C) ** -0.5)
        return ModalModel(self.locked, Modal(modal.poles, left, modal.right * lengths), D)

    def scaled(self, factor: float, keeps_constant: bool) -> ModalModel:
        free = replace(self.free, right=factor * self.free.right)
        return ModalModel(
            self.locked._replace(G=factor * self.locked.G),
            free,
            self.D if keeps_constant else factor * self.D,
        )

    def transposed(self) -> ModalModel:
        return ModalModel(self.locked.transposed(), self.free.transposed(), self.D.T)
