"""Delays inside a model's loop. In discrete time each becomes a chain of states, which is exact.

MATLAB stores such a model with one more input w and one more output z for each delay, after the others:
w is z, delayed. With the delay lines ξ⁺ = F ξ + G z and w = H ξ + J z, where J passes the delays of no
length, the loop closes with w = (I − J D₂₂)⁻¹ (J C₂ x + H ξ + J D₂₁ u).
"""

from typing import Any

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.readers.variables.workspace import is_empty, is_numeric, numbers
from lsmm_gui.systems import limits
from lsmm_gui.systems.model import is_sparse

_MAX_DENSE_LINE = 1_000
"""Longer delay lines make the model sparse."""


def absorb_delays(fields: dict[str, Any], discrete: bool) -> dict[str, Any]:
    """Turn a model's internal delays into states, and return the new matrices a, b, c, d and e."""
    from scipy.sparse import block_array, block_diag, csr_array, diags_array, eye_array

    delays = numbers(fields["internal"], "A delay").ravel().real
    if not discrete and delays.any():
        raise LsmmError(
            "The model has delays inside a loop, which LSMM cannot represent. In MATLAB, replace them with "
            "pade(sys, N) or save frd(sys, w)."
        )
    a, b, c, d, e = map(fields.get, "abcde")
    if not (_shapes_agree(a, b, c, d, len(delays)) and np.all((delays >= 0) & (delays == np.round(delays)))):
        raise LsmmError("The delays inside this model cannot be read. In MATLAB, save absorbDelay(sys).")
    limits.require_at_most(
        int(min(delays.sum(), 2**62)), limits.MAX_STATES, "samples of delay", "Shorten it."
    )
    A, B, C, D = (csr_array(matrix * 1.0) for matrix in (fields[name] for name in "abcd"))
    k, n, lengths = len(delays), A.shape[0], delays.astype(int)
    lines, total, ends = np.flatnonzero(lengths), int(lengths.sum()), np.cumsum(lengths)
    inner = np.setdiff1d(np.arange(total), ends - 1)
    F = csr_array((np.ones(len(inner)), (inner + 1, inner)), shape=(total, total))
    G = csr_array((np.ones(len(lines)), ((ends - lengths)[lines], lines)), shape=(total, k))
    H = csr_array((np.ones(len(lines)), (lines, ends[lines] - 1)), shape=(k, total))
    J = diags_array(1.0 * (lengths == 0))
    try:
        loop = csr_array(np.linalg.inv(np.eye(k) - J @ D[-k:, -k:].toarray()))
    except np.linalg.LinAlgError:
        raise LsmmError("A loop in the model has a gain of 1 and no delay. Correct it in MATLAB.") from None
    whole = block_array([[A, None, B[:, :-k]], [G @ C[-k:], F, G @ D[-k:, :-k]], [C[:-k], None, D[:-k, :-k]]])
    into = block_array([[B[:, -k:]], [G @ D[-k:, -k:]], [D[:-k, -k:]]])
    whole = csr_array(whole + into @ loop @ block_array([[J @ C[-k:], H, J @ D[-k:, :-k]]]))
    x, rest = slice(n + total), slice(n + total, None)
    closed = {"a": whole[x, x], "b": whole[x, rest], "c": whole[rest, x], "d": whole[rest, rest]}
    if not is_empty(e) and is_numeric(e):
        closed["e"] = block_diag([csr_array(e), eye_array(total)], "csr")
    if is_sparse(a) or total > _MAX_DENSE_LINE:
        return closed
    return {name: matrix.toarray() for name, matrix in closed.items()}


def _shapes_agree(a: Any, b: Any, c: Any, d: Any, delays: int) -> bool:
    if not all(is_numeric(matrix) and matrix.ndim == 2 for matrix in (a, b, c, d)):
        return False
    n, (outputs, inputs) = a.shape[0], d.shape
    return (a.shape, b.shape, c.shape) == ((n, n), (n, inputs), (outputs, n)) and delays < min(d.shape)
