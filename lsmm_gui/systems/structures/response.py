"""The response of a projected structure at its outputs, which may be velocities and accelerations.

Each is a power of s times a displacement. The displacements are summed over the modes first and then
multiplied, since the partial fractions of an acceleration cancel at low frequencies.
"""

from __future__ import annotations

from math import factorial, prod

import numpy as np
from scipy.linalg import block_diag

from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense.modal import Modal
from lsmm_gui.systems.dense.spectral_split import Part
from lsmm_gui.systems.structures.damped_modes import DampedModes
from lsmm_gui.systems.structures.structure import Structure

_CANCELLED = 1e-10  # Rounding in the modes leaves this fraction of the terms of a sum that should be 0.


class Response:
    """The response W(s) = Σ sᵏ·displacements[k](s) + Σ terms[e]·sᵉ, with e from −2 to 2."""

    def __init__(self, modes: DampedModes, structure: Structure, resolution: float) -> None:
        """Assemble the structure's transfer function W from its damped modes.

        The outputs of `modes` are the rows of each sensor matrix in turn, all read as displacements. Those
        for velocity and acceleration are multiplied by s and s². Rigid-body terms below the relative size
        `resolution` count as rounding.
        """
        self.shape, self._resolution, powers = structure.shape, resolution, structure.sensors
        self._displacements: dict[int, Modal] = {}
        self._terms = {exponent: np.zeros(self.shape) for exponent in range(-2, 3)}
        self._terms[0] += structure.D
        modal, parts = modes.modal, np.array([modes.static, modes.drift, modes.free])
        for power, rows in zip(powers, np.split(np.arange(parts.shape[1]), len(powers)), strict=True):
            self._displacements[power] = Modal(modal.poles, modal.left[:, rows], modal.right)
            for integrations, part in enumerate(parts):
                self._terms[power - integrations] += part[rows]
        left = sum(x.left * modal.poles[:, None] ** power for power, x in self._displacements.items())
        self.modal = Modal(modal.poles, np.asarray(left), modal.right)
        """The elastic modes. Unless W `grows`, it is their sum plus `rigid` and `feedthrough`."""
        self.grows = bool(self._terms[2].any() or self._slope().any())

    def moments(self, s: Array, orders: Array) -> Array:
        """Compute the moment of the given order at each point, as [point, output, input]."""
        values = np.zeros((len(s), *self.shape), complex)
        with np.errstate(all="ignore"):
            for power, modal in self._displacements.items():
                for step in range(min(power, orders.max(initial=0)) + 1):  # By Leibniz's rule.
                    rows = orders >= step
                    inner = modal.moments(s[rows], orders[rows] - step if orders.any() else None)
                    values[rows] += _moment_of_power(s[rows], power, step) * inner
            for exponent, term in self._terms.items():
                for order in np.unique(orders).tolist() if term.any() else ():
                    rows = orders == order
                    values[rows] += _moment_of_power(s[rows], exponent, order) * term
        return values

    def static(self) -> Array:
        """Return W(0) without the poles at 0."""
        modal = self._displacements.get(0, Modal.empty(self.shape))
        return self._terms[0] + modal.moments(np.zeros(1))[0].real

    def feedthrough(self, top: float = np.inf) -> Array:
        """Return W(∞), leaving out the modes above `top`."""
        constant = self._terms[0].copy()
        for power, modal in self._displacements.items():
            constant += _markov(modal[np.abs(modal.poles) <= top], power - 1) if power else 0
        return constant

    def rigid(self, rate: float) -> Part:
        """Build a minimal state-space model of the rigid-body terms of W, those in 1/s and 1/s².

        Each double integrator is a Jordan block with `rate` above its diagonal, which only scales the states.
        """
        single, double = self._terms[-1], self._terms[-2] / rate
        floor = self._resolution * max(np.abs(single).max(), np.abs(double).max())
        left, sizes, right = _factored(double, floor)
        beside = single - left @ (left.T @ single)
        rest_left, rest_sizes, rest_right = _factored(beside - beside @ right.T @ right, floor)
        count = len(sizes)
        F = block_diag(np.kron(np.eye(count), [[0, rate], [0, 0]]), np.zeros((len(rest_sizes),) * 2))
        G, H = np.zeros((len(F), self.shape[1])), np.zeros((self.shape[0], len(F)))
        first, second, rest = slice(0, 2 * count, 2), slice(1, 2 * count, 2), slice(2 * count, None)
        G[first], G[second], G[rest] = left.T @ single / sizes[:, None], right, rest_right
        H[:, first], H[:, second], H[:, rest] = left * sizes, beside @ right.T, rest_left * rest_sizes
        return Part(F, G, H)

    def _slope(self) -> Array:
        """Return the coefficient of s at infinity."""
        return self._terms[1] + (_markov(self._displacements[2], 0) if 2 in self._displacements else 0)


def _markov(modal: Modal, index: int) -> Array:
    """Return the Markov parameter Σ residue·pole^index, the coefficient of 1/s^(index + 1) at infinity."""
    left = modal.left * modal.poles[:, None] ** index
    total = (left.T @ modal.right).real
    return np.where(np.abs(total) > _CANCELLED * (np.abs(left).T @ np.abs(modal.right)), total, 0)


def _moment_of_power(s: Array, exponent: int, order: int) -> Array:
    """Compute a moment of s^exponent, shaped to multiply [point, output, input]."""
    factor = (-1) ** order * prod(range(exponent, exponent - order, -1)) / factorial(order)
    return (factor * s ** (exponent - order) if factor else 0 * s)[:, None, None]


def _factored(matrix: Array, floor: float) -> tuple[Array, Array, Array]:
    left, sizes, right = np.linalg.svd(matrix, full_matrices=False)
    return left[:, sizes > floor], sizes[sizes > floor], right[sizes > floor]
