"""A structure projected on a few motions V, with a bound on what that leaves out.

In the coordinates of its own modes, the projection is the small equation

    (I − τμ + s·VᵀDV + s²μ) y = Vᵀb,        μ = VᵀMV, which is diagonal.

Its residual on the user's matrices, r = b − (K + sD + s²M)Vy, is a combination of fixed *loads*: the
ports, and M and D times each column of V. One solve with K̂ for each load gives their Gram matrix, and
from that the size ‖r‖² = rᴴK̂⁻¹r at any frequency, with no further work on the large matrices.

A force b and a sensor c are alike here, since the matrices are symmetric. The error of their channel
is r_cᵀ(K + sD + s²M)⁻¹r_b. Both residuals lie among the modes above the known ones, the first of which
is at ω₊. So the error is about ‖r_c‖‖r_b‖/(1 − ω²/ω₊²) at most.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.structures.damping import Damping

_SHAPE_ERROR = 1e-9  # What rounding leaves of a mode at a port that it does not move.


@dataclass(frozen=True, eq=False)
class Residuals:
    gram: Array
    """The Gram matrix of the loads without their parts in V: the watched ports, then M·V and perhaps D·V."""
    watched: Array
    """The positions of the ports whose residuals are known."""
    rotation: Array
    """The matrix from the projection's coordinates to the columns of V."""


@dataclass(frozen=True, eq=False)
class Projection:
    """A structure in the coordinates of its projection's modes.

    The first `known` coordinates are true modes. The others stand in for all the higher ones.
    """

    masses: Array
    """The modal masses μ in descending order, with 0 for a motion without mass."""
    shift: float
    ports: Array
    """Vᵀb for each force and sensor, as [coordinate, port]."""
    rigid: Array
    """The positions of the rigid modes."""
    known: int
    limit: float
    """The frequency ω₊ below which all modes are known."""
    dashpots: Array | None = None
    """The projected damping VᵀDV, if the damping is a matrix."""
    dashpot_rounding: Array | None = None
    """How much of each entry on its diagonal may be rounding."""
    residuals: Residuals | None = None
    """What measures the projection's error, or None if nothing is left out."""

    @cached_property
    def eigenvalues(self) -> Array:
        """The squared frequency λ of each coordinate that has mass, with exactly 0 for rigid motion."""
        values = 1 / self.masses[self.masses > 0] - self.shift
        values[self.rigid] = 0
        return values

    @cached_property
    def resolution(self) -> float:
        """Estimate the relative error that rounding in K causes in the shapes of the rigid-body modes.

        It is ten times the largest rigid-body eigenvalue, which should be 0, over the smallest elastic one,
        and at least `_SHAPE_ERROR`.
        """
        given = np.abs(1 / self.masses[self.rigid] - self.shift).max(initial=0)
        elastic = np.min(np.abs(self.eigenvalues), where=self.eigenvalues != 0, initial=np.inf)
        return max(_SHAPE_ERROR, float(10 * given / elastic))

    @cached_property
    def root_doubts(self) -> Array:
        """For each force or sensor b, the square root of the uncertainty in how a damping ratio ζ acts on the
        modes that were not computed.

        Those modes φ, with modal masses μ, add −2ζs·Σ (φᵀb)²√μ to the response. The sum is not rational in μ,
        so no residual measures its error. The residual vectors are a Gauss rule for it, which is too large,
        and the Gauss-Radau rule with a node at μ = 0 is too small (Golub and Meurant, "Matrices, Moments and
        Quadrature with Applications", 2010). The uncertainty is the gap between the two.
        """
        higher = np.arange(self.known, len(self.eigenvalues))
        if self.residuals is None or not len(higher):
            return np.zeros(self.ports.shape[1])
        loads = len(self.residuals.watched) + np.arange(len(self.masses))
        rotation, masses = self.residuals.rotation[:, higher], self.masses[higher]
        coupling = rotation.T @ self.residuals.gram[np.ix_(loads, loads)] @ rotation
        nodes, vectors = np.linalg.eigh(np.diag(masses) + coupling / np.sqrt(np.outer(masses, masses)))
        gauss = np.sqrt(masses) @ self.ports[higher] ** 2
        weights = (vectors.T @ (np.sqrt(masses)[:, None] * self.ports[higher])) ** 2
        return np.sqrt(np.abs(gauss - np.maximum(nodes, masses[-1]) ** -0.5 @ weights))

    def of_ports(self, count: int) -> Projection:
        """Keep only the first `count` ports, and no residuals."""
        return replace(self, ports=self.ports[:, :count], residuals=None)

    def motions(self, s: Array, damping: Damping) -> Array:
        """Compute the modal displacements under a unit load at each port, at each complex frequency `s`.

        The result is [point, coordinate, port]. Rigid modes have the slight stiffness that K gives them.
        """
        stiffness = 1 - self.shift * self.masses
        diagonal = stiffness * (1 + damping.beta * s[:, None]) + self.masses * self._inertia(s, damping)
        if self.dashpots is None:
            return self.ports / diagonal[:, :, None]
        motions = np.full((len(s), *self.ports.shape), np.nan, complex)
        for row, point in enumerate(s):
            try:
                motions[row] = np.linalg.solve(np.diag(diagonal[row]) + point * self.dashpots, self.ports)
            except np.linalg.LinAlgError:  # A pole.
                continue
        return motions

    def residual_loads(self, s: Array, motions: Array, damping: Damping) -> Array:
        """Express the residual force b − (K + sD + s²M)Vy of each watched port b in a fixed set of load
        vectors.

        V is the basis, and y is `motions`. The loads are the watched ports, the columns of MV and, with a
        damping matrix, those of DV. Return the coefficients as [point, load, port].
        """
        assert self.residuals
        watched, rotation = self.residuals.watched, self.residuals.rotation
        motions, points = motions[:, :, watched], s[:, None, None]
        # Multiples of K̂V have no part outside V, which leaves −τM of each K.
        inertia = self._inertia(s, damping)[:, :, None] - self.shift * (1 + damping.beta * points)
        loads = [np.broadcast_to(np.eye(len(watched)), (len(s), len(watched), len(watched)))]
        loads.append(-_real_times(rotation, inertia * motions))
        if self.dashpots is not None:
            loads.append(-points * _real_times(rotation, motions))
        return np.concatenate(loads, axis=1)

    def residual_sizes(self, s: Array, motions: Array, damping: Damping) -> Array:
        """Return the norm √(rᴴK̂⁻¹r) of the force r that `motions` leave unbalanced, as [point, port].

        For a port whose residual is not tracked in `residuals.watched`, the norm of its motion stands in.
        """
        if self.residuals is None:
            return np.zeros((len(s), self.ports.shape[1]))
        loads, sizes = self.residual_loads(s, motions, damping), np.linalg.norm(motions, axis=1)
        squares = np.sum(loads.conj() * _real_times(self.residuals.gram, loads), axis=1)
        sizes[:, self.residuals.watched] = np.sqrt(np.abs(squares))
        return sizes

    def _inertia(self, s: Array, damping: Damping) -> Array:
        """Return s² + (α + 2ζω)s, which multiplies each modal mass in the projected equation.

        α is the mass-proportional damping, ζ the damping ratio and ω the mode's frequency. The result is
        [point, coordinate].
        """
        rates = np.zeros(len(self.masses))
        rates[: len(self.eigenvalues)] = 2 * damping.ratio * np.sqrt(np.abs(self.eigenvalues))
        return s[:, None] * (s[:, None] + damping.alpha + rates)


def _real_times(matrix: Array, stack: Array) -> Array:
    """Multiply each complex matrix of a stack by a real matrix, in one real product."""
    columns = np.ascontiguousarray(stack.swapaxes(0, 1), complex).reshape(stack.shape[1], -1)
    product = (matrix @ columns.view(float)).view(complex)
    return product.reshape(len(matrix), len(stack), stack.shape[2]).swapaxes(0, 1)
