"""How the two halves of a loop are connected."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.systems.arrays import Array

Role = Literal["controller", "plant"]
_SINGULAR = (
    1e-10  # An eigenvalue of the loop's feedthrough this near to 1 leaves the loop without a solution.
)


class Matrices(NamedTuple):
    A: Array
    B: Array
    C: Array
    D: Array


class Blocks(NamedTuple):
    """The four blocks of the loop around the subject X, each as [frequency, output, input]."""

    P11: Array
    P12: Array
    P21: Array
    P22: Array


@dataclass(frozen=True)
class Wiring:
    """The connection of a loop: the controller closes the plant's last ports by u = `sign`·K·y."""

    role: Role
    """Which half is reduced."""
    plant: tuple[int, int]
    """The plant's shape (outputs, inputs). `controller` is given in the same way."""
    controller: tuple[int, int]
    sign: int

    @staticmethod
    def of(role: Role, subject: tuple[int, int], other: tuple[int, int], feedback: str | None) -> Wiring:
        """Work out how the plant and the controller connect, or raise `LsmmError` if their sizes do not fit.

        `role` says which of them is reduced. `subject` is its (outputs, inputs), and `other` is that of the
        other one. Without a `feedback`, an ordinary loop has negative feedback and a generalised plant has u
        = K·y.
        """
        plant, controller = (other, subject) if role == "controller" else (subject, other)
        spare = plant[0] - controller[1], plant[1] - controller[0]
        if spare != (0, 0) and min(spare) < 1:
            raise LsmmError(
                f"The sizes do not fit: the controller is {controller[0]}×{controller[1]} (outputs × inputs) "
                f"and the plant is {plant[0]}×{plant[1]}. This controller needs a plant that is "
                f"{controller[1]}×{controller[0]}, or a generalised one with more of both. "
                "Check the files, or choose the channels that form the loop.",
                "plant" if role == "controller" else "controller",
            )
        is_positive = feedback == "positive" if feedback else spare != (0, 0)
        return Wiring(role, plant, controller, 1 if is_positive else -1)

    @property
    def other_role(self) -> Role:
        return "plant" if self.role == "controller" else "controller"

    @property
    def is_generalised(self) -> bool:
        return self.plant != self.controller[::-1]

    def blocks(self, other: Array) -> Blocks:
        """Build P₁₁ to P₂₂, which give the closed loop as a linear fractional map of the reduced half.

        `other` is the frequency response of the half, plant or controller, that is not reduced. The closed
        loop is T = GK(I ∓ GK)⁻¹, or for a generalised plant the response from w to z.
        """
        count, (controls, measurements) = len(other), self.controller
        rows, columns = self.plant[0] - measurements, self.plant[1] - controls

        def repeated(matrix: Array) -> Array:
            return np.broadcast_to(matrix + 0j, (count, *matrix.shape))

        if not self.is_generalised:
            identity = repeated(np.eye(measurements))
            outer = (other, identity) if self.role == "controller" else (identity, other)
            return Blocks(0 * identity, *outer, self.sign * other)
        if self.role == "controller":
            free, driven = other[:, :, :columns], self.sign * other[:, :, columns:]
            return Blocks(free[:, :rows], driven[:, :rows], free[:, rows:], driven[:, rows:])
        inner = np.zeros((count, *self.plant[::-1]), complex)
        inner[:, columns:, rows:] = self.sign * other
        outer = repeated(np.eye(rows, self.plant[0])), repeated(np.eye(self.plant[1], columns))
        return Blocks(repeated(np.zeros((rows, columns))), *outer, inner)

    def inner(self, other: Matrices) -> Matrices:
        """Build (A, B, C, D) of P₂₂, the path from the reduced half's outputs round the loop to its inputs.

        `other` is the half, plant or controller, that is not reduced. The feedback's sign is included.
        """
        (controls, measurements), (A, B, C, D) = self.controller, other
        if self.role == "controller":
            B, D = self.sign * B[:, -controls:], self.sign * D[-measurements:, -controls:]
            return Matrices(A, B, C[-measurements:], D)
        rows, columns = (self.plant[1] - controls, 0), (self.plant[0] - measurements, 0)
        C, D = self.sign * np.pad(C, (rows, (0, 0))), self.sign * np.pad(D, (rows, columns))
        return Matrices(A, np.pad(B, ((0, 0), columns)), C, D)

    def open_loops(self, subject: Array, other: Array) -> tuple[Array, Array]:
        """Return L at the plant's outputs and at its inputs, with the sign for which S = (I + L)⁻¹."""
        plant, controller = (other, subject) if self.role == "controller" else (subject, other)
        plant = -self.sign * plant[..., -self.controller[1] :, -self.controller[0] :]
        return plant @ controller, controller @ plant

    def smaller_open_loop(self, subject: Array, other: Array) -> Array:
        """Return the smaller of the two `open_loops`. Both have the same eigenvalues, apart from zeros."""
        return min(self.open_loops(subject, other), key=lambda loop: loop.shape[-1])

    def is_well_posed(self, subject: Array, other: Array) -> bool:
        """Tell whether the loop of these two feedthroughs has a solution."""
        return bool(np.abs(1 + np.linalg.eigvals(self.smaller_open_loop(subject, other))).min() > _SINGULAR)

    def state_matrix(self, subject: Matrices, other: Matrices) -> Array:
        """Build the closed loop's A, with the other half's states first. The loop must be well posed."""
        (A, B, C, D), count = self.inner(other), len(other.A)
        drive = np.linalg.solve(np.eye(len(subject.D)) - subject.D @ D, np.hstack([subject.D @ C, subject.C]))
        closed = np.vstack([B, subject.B @ D]) @ drive
        closed[:count, :count] += A
        closed[count:, :count] += subject.B @ C
        closed[count:, count:] += subject.A
        return closed


def inverse(matrices: Array) -> Array:
    """Invert each matrix in a stack. A singular one gives NaN."""
    if matrices.shape[-1] == 1:
        return 1 / np.where(matrices == 0, np.nan, matrices)
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        return np.linalg.inv(np.where((determinant(matrices) == 0)[:, None, None], np.nan, matrices))


def determinant(matrices: Array) -> Array:
    return matrices[:, 0, 0] if matrices.shape[-1] == 1 else np.linalg.det(matrices)
