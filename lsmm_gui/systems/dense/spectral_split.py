"""Taking the part of a model that belongs to some of its poles, whether or not they are simple.

1. Reorder the Schur form so that those poles come first: [[T₁, T₁₂], [0, T₂]].
2. Solve T₁X − XT₂ = T₁₂. The change of basis by X removes the coupling (Bavely and Stewart, "An algorithm
   for computing reducing subspaces by block diagonalization", 1979).
3. Drop the states that the inputs do not reach or the outputs do not see, by the staircase algorithm.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from lsmm_gui.errors import LsmmError
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense import triangular
from lsmm_gui.systems.dense.eigen import Explicit

# Relative to the whole model's norm, the earlier steps may leave this much in place of zero.
_UNREACHED = 1e-12


class Part(NamedTuple):
    """A part H(zI − F)⁻¹G of a model, with F in real Schur form."""

    F: Array
    G: Array
    H: Array

    @staticmethod
    def empty(shape: tuple[int, int]) -> "Part":
        return Part(np.zeros((0, 0)), np.zeros((0, shape[1])), np.zeros((shape[0], 0)))

    @property
    def states(self) -> int:
        return len(self.F)

    def transposed(self) -> "Part":
        """Transpose the model and reverse its states, so that F stays upper triangular."""
        return Part(self.F.T[::-1, ::-1], self.H.T[::-1], self.G.T[:, ::-1])

    def plus(self, other: "Part") -> "Part":
        """Connect two parts in parallel, so that their responses add."""
        F = np.zeros((self.states + other.states,) * 2)
        F[: self.states, : self.states], F[self.states :, self.states :] = self.F, other.F
        return Part(F, np.vstack([self.G, other.G]), np.hstack([self.H, other.H]))


def decoupled(form: Explicit, chosen: Array) -> Explicit:
    """Extract the part of a Schur form that belongs to the states at the positions `chosen`."""
    size = len(form.M)
    if len(chosen) == size:
        return form
    selected = np.isin(np.arange(size), chosen)
    M, basis, _, _, count, _, _, failed = lapack.dtrsen(selected, form.M, np.eye(size), job="N")
    if failed:
        raise LsmmError("The unstable poles are too close to stable ones to be separated. Rescale the model.")
    B, C = basis.T @ form.B, form.C @ basis
    G = B[:count]
    if count < size:
        coupling, scale, _ = lapack.dtrsyl(M[:count, :count], M[count:, count:], M[:count, count:], isgn=-1)
        G = G + coupling @ B[count:] / scale
    return Explicit(M[:count, :count], G, C[:, :count], form.shift, form.norm)


def split_off(forms: Sequence[Explicit], poles: Array) -> Part:
    """Return a minimal realisation of the part of a sum of Schur forms whose poles lie nearest to `poles`.

    `poles` includes conjugates and repetitions, so its length is the number of states to take.
    """
    distances = [np.abs(x.poles(triangular.block_poles(x.M))[:, None] - poles).min(axis=1) for x in forms]
    farthest = np.sort(np.concatenate(distances))[len(poles) - 1]
    part = Part.empty((len(forms[0].C), forms[0].B.shape[1]))
    for form, distance in zip(forms, distances, strict=True):
        if len(chosen := np.flatnonzero(distance <= farthest)):
            part = part.plus(_minimal(decoupled(form, chosen), form))
    return part


def _minimal(part: Explicit, whole: Explicit) -> Part:
    F, G, H = _reachable(part.M, part.B, part.C, float(np.linalg.norm(whole.B)), whole.norm)
    F, H, G = (x.T for x in _reachable(F.T, H.T, G.T, float(np.linalg.norm(whole.C)), whole.norm))
    if not len(F):
        return Part(F, G, H)
    if whole.shift is not None:
        inverse = np.linalg.inv(F)
        F, G = whole.shift * np.eye(len(F)) - inverse, inverse @ G
    F, basis = scipy.linalg.schur(F)
    return Part(F, basis.T @ G, H @ basis)


def _reachable(F: Array, G: Array, H: Array, size: float, rate: float) -> tuple[Array, Array, Array]:
    """Keep only the states that the inputs reach, by the staircase algorithm.

    `size` and `rate` are the norms with which the rounding errors of G and F scale.
    """
    basis, block, floor = np.zeros((len(F), 0)), G, _UNREACHED * size
    while basis.shape[1] < len(F):
        for _ in range(2):
            block = block - basis @ (basis.T @ block)
        u, sizes, _ = np.linalg.svd(block, full_matrices=False)
        if not (new := u[:, sizes > floor]).size:
            return basis.T @ F @ basis, basis.T @ G, H @ basis
        basis, block, floor = np.hstack([basis, new]), F @ new, _UNREACHED * rate
    return F, G, H
