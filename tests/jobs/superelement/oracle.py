"""Structures as engineers build them, and the error after assembly by plain solves."""

import numpy as np
import scipy.linalg
from scipy import sparse

from lsmm_gui.systems.structures.bracket import solid
from lsmm_gui.systems.structures.nodes import Nodes
from lsmm_gui.systems.structures.structure import Structure
from tests.numerics import full


def block(cells=(8, 2, 1), lengths=(0.8, 0.12, 0.05), **fields):
    """A free steel block with its nodes. The sets `left` and `right` are its end faces."""
    axes = [np.linspace(0, length, count + 1) for length, count in zip(lengths, cells, strict=True)]
    M, K = solid(axes, [np.s_[:, :, :]])
    points = np.column_stack([x.ravel() for x in np.meshgrid(*axes, indexing="ij")])
    numbers = 1 + np.arange(len(points))
    sets = {"left": numbers[points[:, 0] == 0], "right": numbers[points[:, 0] == lengths[0]]}
    dofs = np.column_stack([numbers.repeat(3), np.tile([1, 2, 3], len(numbers))])
    return Structure(M, K, dofs=dofs, nodes=Nodes(numbers, points, sets), **fields)


def ratio_damping(M, K, ratio):
    values, vectors = scipy.linalg.eigh(full(K), full(M))
    values[values < 1e-13 * values[-1]] = 0
    return full(M) @ vectors * (2 * ratio * np.sqrt(values)) @ (full(M) @ vectors).T


def static_shapes(K, rows):
    K, inner = sparse.csc_array(K), np.setdiff1d(np.arange(K.shape[0]), rows)
    shapes = np.zeros((K.shape[0], len(rows)))
    shapes[rows] = np.eye(len(rows))
    shapes[inner] = -sparse.linalg.splu(K[inner][:, inner]).solve(full(K[inner][:, rows]))
    return shapes


def impedances(M, D, K, rows, omega):
    """The dynamic stiffness between these rows, as [frequency, row, row]."""
    loads = np.eye(M.shape[0])[:, rows] + 0j

    def receptance(s):
        matrix = K + s * D + s * s * M
        if sparse.issparse(matrix):
            return sparse.linalg.splu(sparse.csc_array(matrix)).solve(loads)[rows]
        return np.linalg.solve(np.asarray(matrix), loads)[rows]

    return np.linalg.inv([receptance(1j * x) for x in omega])


def assembled_error(M, D, K, rows, part, hosts, band, points=700):
    """The worst of the part alone, on soft and on stiff springs, and joined to a twin."""
    omega = np.geomspace(*band, points)
    s, (alpha, beta) = 1j * omega[:, None, None], hosts
    shapes = static_shapes(K, rows)
    masses = np.diag(0.2 * np.sum(shapes * (M @ shapes), axis=0))
    springs = [masses * (s * s + alpha * s + (1 + beta * s) * (x * band[1]) ** 2) for x in (0.15, 3)]
    twin = impedances(M, alpha * M + 1.7 * beta * K, 1.7 * K, rows, omega)
    both = impedances(M, D, K, rows, omega), impedances(part.M, part.damping, part.K, range(len(rows)), omega)
    errors = []
    for host in (0, *springs, twin):
        true, reduced = (s * s * np.linalg.inv(x + host) for x in both)
        peaks = np.abs(np.diagonal(true, axis1=1, axis2=2)).max(axis=0)
        errors.append(np.max(np.abs(true - reduced) / np.sqrt(np.outer(peaks, peaks))))
    return max(errors)
