"""The paper's matrices for a fitted model: F = P(S − ΔL)Q, G = PΔ, H = CΠQ (Padoan, 2021).

They are derived from the model, since going the other way loses the poles to rounding.

1. P solves FP + GL = PS, and its columns are the moments of the model's states. CΠ holds the system's.
2. Q = MPᵀ(PMPᵀ)⁻¹, with the weights in M. If H is not the plain fit, columns from ker P restore H = CΠQ.
3. Δ assigns the paper's ν eigenvalues where that is accurate, and is QG otherwise.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lsmm_gui.reduction.moments.fit import Fit
from lsmm_gui.reduction.moments.signal_generator import SignalGenerator
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array, Matrix
from lsmm_gui.systems.dense import triangular

_HOLDS = 1e-7  # About √eps: the relative residual up to which an equation counts as met.
_FULL_RANK = 1e-15  # P has full rank if its singular values are all above this fraction of the largest.
_APART = 1e-12  # A pole must be this far from every point, relative to their sizes.
_PLAIN_FIT = 1e-10  # H differs from the plain least squares fit by less than this only through rounding.
_EXACT_FIT = 1e-12  # An error below this is rounding, and gives no direction in ker P.
_KERNEL_RANK = 1e-8  # The same cutoff for the singular values of the error.
_ACCURATE_DELTA = 1e-9  # The relative residual of PΔ = G at which the paper's Δ is taken.
_MOST_ASSIGNED = 200  # Assigning more eigenvalues than this is never accurate.


class Check(NamedTuple):
    """One of the paper's equations or conditions, and whether the matrices satisfy it."""

    name: str
    statement: str
    residual: float
    """The mismatch, as a fraction of the terms of the statement."""
    holds: bool


@dataclass(frozen=True, eq=False, repr=False)
class Matrices:
    """The paper's matrices for one reduced model.

    With m inputs the signal generator is (S ⊗ I, L ⊗ I), and has ν·m states. CΠ is taken relative to the
    reduced model's D, so CΠ − HP is always the error of the moments.
    """

    F: Array
    G: Array
    H: Array
    S: sparse.csr_array
    L: Array
    P: Array
    Q: Array
    Delta: Array
    CPi: Array
    _weighted_inverse: Array = field(repr=False)
    _separation: float = field(repr=False)

    def named(self) -> dict[str, Matrix]:
        """Return the matrices by their names."""
        return {key: value for key, value in vars(self).items() if not key.startswith("_")}

    def admissibility(self) -> list[Check]:
        """Check the paper's admissibility conditions and the family's equations numerically."""
        if not self.P.size:
            return []
        F, G, H, S, L, P, Q, Delta, CPi = self.named().values()
        shifted = P @ S - (P @ Delta) @ L
        sizes = np.linalg.svd(P / _row_lengths(P), compute_uv=False)

        def equation(name: str, statement: str, left: Array, right: Array, *terms: Array) -> Check:
            size = max(float(np.linalg.norm(term)) for term in (left, right, *terms))
            residual = float(np.linalg.norm(left - right)) / size if size else 0.0
            return Check(name, statement, residual, residual <= _HOLDS)

        unit, apart = _row_lengths(P), self._separation
        rank = float(sizes[-1] / sizes[0]) if len(sizes) == len(P) else 0.0
        inverse = equation("A_Q", "Q = MPᵀ(PMPᵀ)⁻¹", Q, self._weighted_inverse)
        if not inverse.holds:
            statement = f"{inverse.statement}; not so where H is constrained or minimises a peak"
            inverse = inverse._replace(statement=statement)
        return [
            equation("Sylvester", "FP + GL = PS", F @ P + G @ L, P @ S, G @ L),
            Check("A_P", "P has full rank (least over largest singular value)", rank, rank > _FULL_RANK),
            equation("A_Q", "PQ = I", P @ Q * unit.T / unit, np.eye(len(P))),
            inverse,
            equation("A_Δ", "ker P is invariant: P(S − ΔL) = FP", shifted, F @ P, G @ L),
            Check("A_Δ", "No pole is a point (least relative distance)", apart, apart > _APART),
            equation("Family", "F = P(S − ΔL)Q", shifted @ Q, F),
            equation("Family", "G = PΔ", P @ Delta, G),
            equation("Family", "H = CΠQ", CPi @ Q, H),
        ]


def family_matrices(fit: Fit) -> Matrices:
    """Derive from a fitted model the matrices S, L, P, Q, Δ and CΠ of Padoan (2021).

    They give the model as F = P(S − ΔL)Q, G = PΔ and H = CΠQ.
    """
    conditions, (F, G, H) = fit.conditions, fit.part
    if not conditions.count:  # A fit in time has no points, and so no signal generator.
        L, P, Q, CPi = G.T[:, :0], F[:, :0], F[:0], H[:, :0]
        return Matrices(F, G, H, sparse.csr_array((0, 0)), L, P, Q, G[:0], CPi, Q, np.inf)
    generator, inputs = SignalGenerator(conditions.z, conditions.orders), G.shape[1]
    P, CPi = generator.columns(fit.states.transpose(2, 0, 1)), generator.columns(conditions.beyond(fit.D))
    root = np.repeat(generator.spread(np.sqrt(conditions.weights / conditions.weights.max())), inputs)
    Q = plain = _weighted_inverse(P, root)
    error = CPi - H @ P
    if np.linalg.norm(error @ Q) > _PLAIN_FIT * np.linalg.norm(H) and P.shape[1] > len(P):
        # H is not the plain least squares fit. Columns from ker P make it CΠQ all the same.
        outside = error - (error @ Q) @ P
        if np.linalg.norm(outside * root) > _EXACT_FIT * np.linalg.norm(CPi * root):
            kernel = _weighted_inverse(outside, root, _KERNEL_RANK)
            Q = Q - (kernel - Q @ (P @ kernel)) @ (error @ Q)
    poles = triangular.block_poles(F)
    distance = np.abs(conditions.z[:, None] - poles) / (np.abs(conditions.z[:, None]) + np.abs(poles))
    S = sparse.csr_array(sparse.kron(generator.S, sparse.eye_array(inputs), "csr"))
    L = np.kron(generator.L, np.eye(inputs))
    return Matrices(F, G, H, S, L, P, Q, _delta(fit, generator, P, Q), CPi, plain, float(distance.min()))


def _row_lengths(matrix: Array) -> Array:
    return np.linalg.norm(matrix, axis=1, keepdims=True) + 1e-300


def _weighted_inverse(matrix: Array, root: Array, cutoff: float = 1e-16) -> Array:
    """Compute MAᵀ(AMAᵀ)⁻¹ for A = `matrix` and M = diag(root²), without forming AMAᵀ."""
    lengths = _row_lengths(matrix * root)
    return root[:, None] * np.linalg.pinv(matrix * root / lengths, cutoff) / lengths.T


def _delta(fit: Fit, generator: SignalGenerator, P: Array, Q: Array) -> Array:
    """Choose a Δ with PΔ = G. Every such Δ gives the same model, and one that the user typed is kept.

    The paper's Δ makes all ν eigenvalues of S − ΔL poles of the system. It is used where it can be computed
    accurately, and QG elsewhere.
    """
    G = fit.part.G
    if fit.delta is not None:
        return fit.delta[:, None]
    eigenvalues = np.r_[triangular.block_poles(fit.part.F), plane.with_conjugates(fit.spare)][: P.shape[1]]
    if G.shape[1] == 1 and len(eigenvalues) == P.shape[1] <= _MOST_ASSIGNED:
        if eigenvalues[-1].imag > 0:
            eigenvalues[-1] = eigenvalues[-1].real
        with np.errstate(all="ignore"):
            delta = generator.assign(eigenvalues)[:, None]
            if np.linalg.norm(P @ delta - G) <= _ACCURATE_DELTA * np.linalg.norm(G):
                return delta
    return Q @ G
