"""A small dense structure whose first rows are its interface."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag, solve_triangular

from lsmm_gui.systems.arrays import Array

_MASSLESS = 1e-14  # A modal mass below this share of the largest is only rounding.


@dataclass(frozen=True, eq=False)
class Part:
    """M q″ + damping q′ + K q = f. The damping is αM + βK, plus `dashpots` if there are any.

    In Craig and Bampton's layout, K does not couple the interface to the interior, and both M and K are
    diagonal in the interior. An assembly has its ports first too, but need not have that layout.
    """

    M: Array
    K: Array
    ports: int
    """The number of interface rows."""
    rigid: int
    """The number of its rigid motions."""
    rayleigh: tuple[float, float] = (0.0, 0.0)
    dashpots: Array | None = None
    """Any damping that is not proportional."""

    @property
    def size(self) -> int:
        return len(self.M)

    @cached_property
    def damping(self) -> Array:
        proportional = self.rayleigh[0] * self.M + self.rayleigh[1] * self.K
        return proportional if self.dashpots is None else proportional + self.dashpots

    @property
    def held_frequencies(self) -> Array:
        """The natural frequency of each interior row with the interface held; infinite without mass."""
        with np.errstate(divide="ignore"):
            return np.sqrt(np.diag(self.K)[self.ports :] / np.diag(self.M)[self.ports :])

    def dynamic_stiffness(self, s: complex) -> Array:
        return self.K + s * self.damping + s * s * self.M

    def interior_motion(self, s: complex, loads: Array) -> Array:
        """Solve for the interior's motion under these loads on it, with the interface held."""
        inner = slice(self.ports, None)
        if self.dashpots is not None:
            return np.linalg.solve(self.dynamic_stiffness(s)[inner, inner], loads)
        K, damping, M = (np.diag(x)[inner] for x in (self.K, self.damping, self.M))
        return loads / (K + s * damping + s * s * M)[:, None]

    def following(self, s: complex, motions: Array) -> Array:
        """Compute the motion of all rows at the point `s`, when the interface moves by each column of
        `motions`."""
        coupling = np.s_[self.ports :, : self.ports]
        loads = -s * (self.damping[coupling] @ motions + s * (self.M[coupling] @ motions))
        return np.vstack([motions, self.interior_motion(s, loads)])

    def modes(self, shift: float) -> tuple[Array, Array]:
        """Find the free modes, slowest first, scaled to the energy φᵀ(K + shift·M)φ = 1.

        Returns their masses μ = 1/(λ + shift), which are 0 for motion without mass, and their shapes.
        """
        lower = np.linalg.cholesky(self.K + shift * self.M)
        half = solve_triangular(lower, self.M, lower=True)
        masses, shapes = np.linalg.eigh(solve_triangular(lower, half.T, lower=True))
        masses = np.where(masses > _MASSLESS * masses[-1], masses, 0)
        return masses[::-1], solve_triangular(lower.T, shapes[:, ::-1])

    def frequencies(self, near: float) -> Array:
        """Compute the free natural frequencies. They are most accurate around the frequency `near`."""
        masses = self.modes(near**2)[0]
        squares = 1 / masses[masses > 0] - near**2
        squares[: self.rigid] = 0
        return np.sqrt(np.abs(squares))

    def projected(self, interior: Array) -> tuple[Part, Array]:
        """Keep the interface and these interior motions, which must be orthonormal in K.

        Returns the smaller part, again in Craig and Bampton's layout and with unit modal masses, and the
        matrix that takes its rows to those of this one.
        """
        inner = np.diag(self.M)[self.ports :]
        # The singular values of M's root keep twice the digits that its eigenvalues would.
        _, roots, rotation = np.linalg.svd(np.sqrt(inner)[:, None] * interior, full_matrices=False)
        massive = roots > _MASSLESS * roots.max(initial=0)
        scale = 1 / np.where(massive, roots, 1)
        basis = block_diag(np.eye(self.ports), interior @ rotation.T * scale)
        M = congruent(self.M, basis)
        M[self.ports :, self.ports :] = np.diag(massive * 1.0)
        K = block_diag(self.K[: self.ports, : self.ports], np.diag(scale**2))
        dashpots = (
            None if self.dashpots is None else congruent(np.ones(self.size), self._dashpot_root @ basis)
        )
        return replace(self, M=M, K=K, dashpots=dashpots), basis

    @cached_property
    def _dashpot_root(self) -> Array:
        """A matrix R with RᵀR = `dashpots`. Projecting R keeps the dashpots semidefinite despite rounding."""
        assert self.dashpots is not None
        weight = self.held_frequencies.min(initial=np.inf) ** 2
        scale = np.sqrt(np.diag(self.K) + (weight if weight < np.inf else 1) * np.diag(self.M))
        rates, shapes = np.linalg.eigh(self.dashpots / np.outer(scale, scale))
        return np.sqrt(np.maximum(rates, 0))[:, None] * shapes.T * scale


def congruent(matrix: Array, basis: Array) -> Array:
    """Return basisᵀ·matrix·basis, exactly symmetric. A vector stands for a diagonal matrix."""
    product = basis.T @ (matrix[:, None] * basis if matrix.ndim == 1 else matrix @ basis)
    return (product + product.T) / 2
