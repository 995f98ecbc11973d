"""Eliminating the algebraic states of a sparse descriptor model whose differential part is small.

A power system is the usual case: a few hundred states of machines, tied by thousands of network equations.

1. Take the equations and the states in which E vanishes, and pair as many as the pattern of A allows.
   Any that are left over, as in a model of higher index, stay with the differential ones.
2. Solve those equations for those states, with one sparse factorisation and refined solves.
3. Put the solution into the other equations. That Schur complement is a small dense model with the same
   response, whose decomposition is checked by direct solves on the user's own matrices like any other.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching

from lsmm_gui.progress import Progress
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.model import StateSpace
from lsmm_gui.systems.solve.accurate import AccurateMatrix, total
from lsmm_gui.systems.solve.factor import Singular, factor_sparse

_LARGEST_SHARE = 0.5  # If a larger share of the states would be left, the model is better kept sparse.
_MOST_WORK = 2e8  # The most entries that the solution may have. So many take about a minute.
_CHUNK = 2**18  # Entries of the solution that are held at once.


@dataclass(frozen=True, eq=False)
class Partition:
    """The positions of the algebraic equations and of the states that they are solved for."""

    rows: Array
    columns: Array
    states: int
    """The number of states that are left after the elimination."""


def partition(system: StateSpace, most: int, progress: Progress) -> Partition | None:
    """Find the algebraic equations of a model, and the states to solve them for.

    Return None if more than `most` states would be left, or if the equations have no unique solution.
    """
    if system.E is None:
        return None
    most = int(min(most, _LARGEST_SHARE * system.states, _MOST_WORK / system.states))
    rows, columns = (np.flatnonzero(abs(system.E).sum(axis=axis) == 0) for axis in (1, 0))
    if system.states - min(len(rows), len(columns)) > most:
        return None
    progress.check()
    A = sparse.csr_array(system.A)
    partners = maximum_bipartite_matching(A[rows][:, columns] != 0, perm_type="column")
    rows, columns = rows[partners >= 0], columns[np.sort(partners[partners >= 0])]
    if not 0 < system.states - len(rows) <= most:
        return None
    try:
        factor_sparse(sparse.csc_array(A[rows][:, columns]), False)
    except Singular:
        return None
    return Partition(rows, columns, system.states - len(rows))


def eliminate(system: StateSpace, algebraic: Partition, progress: Progress) -> StateSpace:
    """Eliminate the `algebraic` states, and return the small dense model with the same response."""
    size, count = system.states, algebraic.states
    whole = sparse.block_array(
        [[sparse.csr_array(x) for x in row] for row in ((system.A, system.B), (system.C, system.D))],
        format="csr",
    )
    rows = np.setdiff1d(np.arange(size + system.outputs), algebraic.rows)
    columns = np.setdiff1d(np.arange(size + system.inputs), algebraic.columns)
    equations, others = sparse.csc_array(whole[algebraic.rows]), sparse.csc_array(whole[rows])
    block, drive = equations[:, algebraic.columns], equations[:, columns]
    factors, sliced = factor_sparse(block, False), AccurateMatrix(block)
    effect, left = others[:, algebraic.columns], others[:, columns].toarray()
    driving, step = np.flatnonzero(np.diff(drive.indptr)), 1 + _CHUNK // size
    for start in range(0, len(driving), step):
        progress.report("Eliminating the algebraic states", start / len(driving))
        chosen = driving[start : start + step]
        right_side = drive[:, chosen].toarray()
        X = factors.solve(right_side)
        X = X + factors.solve(total(right_side, *sliced.times(-X))[0])
        left[:, chosen] -= effect @ X
    E = sparse.csr_array(system.E)[rows[:count]][:, columns[:count]].toarray()
    (A, B), (C, D) = (np.hsplit(half, [count]) for half in np.vsplit(left, [count]))
    return replace(system, A=A, B=B, C=C, D=D, E=E)
