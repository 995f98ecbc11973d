"""LDLᵀ factorisations of real symmetric sparse matrices, which also count negative eigenvalues.

By Sylvester's law of inertia, the matrix has as many negative eigenvalues as D has. Large meshes go to
rslab, whose nested dissection leaves a third of SuperLU's entries on a solid. Each of its
factorisations is checked by a residual. SuperLU takes everything else, and whatever rslab fails on.
"""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import structural_rank
from scipy.sparse.linalg import splu

from lsmm_gui.progress import Progress
from lsmm_gui.systems import limits
from lsmm_gui.systems.arrays import Array, Matrix
from lsmm_gui.systems.solve.executor import POLL_SECONDS
from lsmm_gui.systems.solve.factor import MAX_NONZEROS, Singular
from lsmm_gui.systems.solve.threads import cores

T = TypeVar("T")

_SMALLEST_FOR_RSLAB = 8_000  # With fewer rows, rslab's ordering costs more than its factors save.
# Solids and shells have more entries in a row. On beams and plane meshes rslab gains nothing.
_FEWEST_ENTRIES_A_ROW = 20
_BACKWARD_ERROR = 1e-10  # A sound factorisation leaves a small multiple of eps.
_SMALLEST_IN_THREAD = 100_000  # A matrix with fewer entries is factorised before anyone could cancel.
_PURPOSE = "Factorising this structure"


class SymmetricFactors(NamedTuple):
    solve: Callable[[Array], Array]
    """Solves for right-hand sides that are given as columns."""
    negatives: int
    """The number of negative eigenvalues."""


class SymmetricSums:
    """Factorises weighted sums of the same matrices, such as K − λM, with one ordering."""

    def __init__(self, matrices: Sequence[Matrix], once: bool = False) -> None:
        """Store the symmetric matrices on one sparsity pattern, so that their weighted sums can be
        factorised.

        With `once`, for a single factorisation, use a quick fill-reducing ordering in place of a good one.
        """
        self._ordering = "amf" if once else "metis"
        pattern = sparse.csc_array(sparse.tril(sum(sparse.csc_array(x) != 0 for x in matrices)), dtype=float)
        pattern.sort_indices()
        self._pattern, self.size = pattern, pattern.shape[0]
        # Adding the pattern as an imaginary part puts each matrix's entries in the same places.
        self._entries = [
            _sorted(1j * pattern + sparse.tril(x, format="csc")).data.real.copy() for x in matrices
        ]
        entries = 2 * pattern.nnz - self.size
        self._wants_rslab = self.size >= _SMALLEST_FOR_RSLAB and entries >= _FEWEST_ENTRIES_A_ROW * self.size
        self._analysis: Any = None

    def factor(self, weights: Sequence[float], progress: Progress) -> SymmetricFactors:
        """Factorise the sum of the matrices times `weights`. Raise `Singular` if a pivot is zero."""
        data = sum(weight * entries for weight, entries in zip(weights, self._entries, strict=True))
        lower = sparse.csc_array((data, self._pattern.indices, self._pattern.indptr), self._pattern.shape)
        if lower.nnz < _SMALLEST_IN_THREAD:
            return _by_superlu(lower)
        if self._wants_rslab:
            with contextlib.suppress(ImportError, RuntimeError):
                return self._by_rslab(lower, progress)
        return _cancellable(lambda: _by_superlu(lower), progress)

    def _by_rslab(self, lower: Matrix, progress: Progress) -> SymmetricFactors:
        import rslab

        if self._analysis is None:
            self._analysis = _cancellable(
                lambda: rslab.analyze(self._pattern, path="ldlt", ordering=self._ordering, threads=cores()),
                progress,
            )
        limits.require_memory(self._analysis.estimate_memory()["transient_peak_bytes"], _PURPOSE)
        interrupt = rslab.Interrupt()
        try:
            factors = _cancellable(lambda: self._analysis.factor(lower.data, interrupt=interrupt), progress)
        except BaseException:
            interrupt.cancel()
            raise
        right_side = np.random.default_rng(0).normal(size=self.size)
        solution = factors.solve(right_side)
        residual = np.abs(_times(lower, solution) - right_side)
        if not residual.max() <= _BACKWARD_ERROR * _times(abs(lower), np.abs(solution)).max():
            raise RuntimeError("rslab's factors do not solve the equations.")
        return SymmetricFactors(lambda b: factors.solve_many(np.ascontiguousarray(b)), factors.inertia[1])


def _by_superlu(lower: Matrix) -> SymmetricFactors:
    """Factorise as LDLᵀ by SuperLU. With every pivot on the diagonal, the diagonal of U is D."""
    remedy = "Install rslab, or use a coarser model."
    limits.require_at_most(2 * lower.nnz, MAX_NONZEROS, "nonzeros, for SuperLU,", remedy)
    matrix = sparse.csc_array(lower + sparse.tril(lower, -1).T)
    if not matrix.diagonal().all() and structural_rank(sparse.csr_array(matrix)) < matrix.shape[0]:
        raise Singular
    limits.require_memory(_superlu_bytes(matrix), _PURPOSE)
    try:
        factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError as error:
        if "singular" in str(error) or "failed to factorize" in str(error):
            raise Singular from None
        raise MemoryError(str(error)) from None
    if np.any(factors.perm_r != factors.perm_c):
        raise Singular
    return SymmetricFactors(factors.solve, int(np.count_nonzero(factors.U.diagonal() < 0)))


def _superlu_bytes(matrix: Matrix) -> float:
    """Estimate the memory that SuperLU needs for its factors and a copy of U.

    The fill of a solid grows with the cube root of its size, and that of a beam does not grow.
    """
    size = matrix.shape[0]
    fill = size ** (1 / 3) / 2 if matrix.nnz >= _FEWEST_ENTRIES_A_ROW * size else 4
    return 24 * fill * matrix.nnz


def _sorted(matrix: Matrix) -> Matrix:
    matrix.sort_indices()
    return matrix


def _times(lower: Matrix, vector: Array) -> Array:
    return lower @ vector + lower.T @ vector - lower.diagonal() * vector


def _cancellable(call: Callable[[], T], progress: Progress) -> T:
    """Run the call in a thread that is left to finish alone if the work is cancelled."""
    future: Future[T] = Future()

    def work() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=work, name="lsmm-factorise", daemon=True).start()
    while not wait([future], POLL_SECONDS).done:
        progress.check()
    return future.result()
