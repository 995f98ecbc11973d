"""The example `bracket`: an L-shaped steel solid, meshed with eight-node bricks.

The mesh is part of a rectangular grid, and a brick's shape functions are products of linear ones. So
over each box of the solid, every integral is a Kronecker product of three one-dimensional matrices.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from itertools import product
from typing import cast

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, kron

from lsmm_gui.systems.arrays import Array, Matrix
from lsmm_gui.systems.structures.nodes import Nodes
from lsmm_gui.systems.structures.ports import equip
from lsmm_gui.systems.structures.structure import Structure

YOUNG, POISSON, DENSITY = 210e9, 0.3, 7850.0
"""Steel, in SI units."""
LENGTH, WIDTH, HEIGHT, THICKNESS = 0.4, 0.2, 0.2, 0.03
_RAYLEIGH = 8.0, 4e-7  # About 1 % at the first mode and at the twentieth.

Box = Sequence[slice]
"""The cells that a box takes along x, y and z."""


def bracket(cells: int) -> Structure:
    """Build the bracket: an arm with `cells` bricks along it, on a leg that is clamped at its foot.

    The force acts along z at one corner of the tip, and the sensor is at the other. The nodes of that
    end face are the set `tip`.
    """
    layers, half = -(-cells // 10), cells // 2
    wall = np.linspace(0, THICKNESS, layers, endpoint=False)
    axes = (
        np.r_[wall, np.linspace(THICKNESS, LENGTH, cells + 1)],
        np.linspace(0, WIDTH, half + 1),
        np.r_[wall, np.linspace(THICKNESS, HEIGHT, half + 1)],
    )
    M, K = solid(axes, [np.s_[:, :, :layers], np.s_[:layers, :, layers:]])
    x, y, z = (np.ravel(coordinate) for coordinate in np.meshgrid(*axes, indexing="ij"))
    free = (M.diagonal()[::3] > 0) & (z < HEIGHT)
    rows = np.flatnonzero(np.repeat(free, 3))
    dofs = np.array(list(product(range(1, free.sum() + 1), (1, 2, 3))))
    tip = [f"{1 + np.argmax(((x == LENGTH) & (y == side) & (z == 0))[free])}:z" for side in (0, WIDTH)]
    numbers = 1 + np.arange(free.sum())
    nodes = Nodes(numbers, np.column_stack([x, y, z])[free], {"tip": numbers[x[free] == LENGTH]})
    structure = Structure(M[rows][:, rows], K[rows][:, rows], dofs=dofs, rayleigh=_RAYLEIGH, nodes=nodes)
    return cast(Structure, equip(structure, tip[:1], tip[1:]))


def solid(axes: Sequence[Array], boxes: Sequence[Box]) -> tuple[Matrix, Matrix]:
    """Assemble M and K of steel boxes on a grid. Each node of the grid has three rows; z counts fastest."""
    shear = YOUNG / (2 * (1 + POISSON))
    lame = 2 * shear * POISSON / (1 - 2 * POISSON)

    def integral(left: int | None, right: int | None) -> Matrix:
        """Integrate ∂N/∂(left) · ∂N/∂(right) for each pair of nodes; None takes no derivative."""
        lines = (
            [_line(axes[axis], box[axis], left == axis, right == axis) for axis in range(3)] for box in boxes
        )
        return sum(csr_array(reduce(kron, factors)) for factors in lines)

    def stiffness(left: int, right: int) -> Matrix:
        coupling = np.outer(np.eye(3)[left], np.eye(3)[right])
        material = lame * coupling + shear * (coupling.T + (left == right) * np.eye(3))
        return kron(integral(left, right), csr_array(material), format="csr")

    K: Matrix = sum(stiffness(left, right) for left, right in product(range(3), repeat=2))
    return kron(DENSITY * integral(None, None), eye_array(3), format="csr"), (K + K.T) / 2


def _line(nodes: Array, cells: slice, left: bool, right: bool) -> Matrix:
    """Assemble the 1-D finite-element matrix ∫NᵢNⱼ dx of the linear shape functions N, over `cells`.

    `left` replaces Nᵢ by its derivative, and `right` does so for Nⱼ.
    """
    lengths, shape = np.diff(nodes), (len(nodes) - 1, len(nodes))
    mean = csr_array(diags_array([0.5, 0.5], offsets=[0, 1], shape=shape))[cells]
    slope = csr_array(diags_array([-1 / lengths, 1 / lengths], offsets=[0, 1], shape=shape))[cells]
    result = (slope if left else mean).T @ diags_array(lengths[cells]) @ (slope if right else mean)
    return result if left or right else result + slope.T @ diags_array(lengths[cells] ** 3 / 12) @ slope
