"""The equations that generated code evaluates, with the model's delays moved to the inputs and outputs."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lsmm_gui.reduction.result import Result
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense.sparse_form import joined, sparse_parts


@dataclass(frozen=True, eq=False)
class Equations:
    """The change of x is Fx + Gv, per second or per sample, and y = Hx + Dv. F is block diagonal."""

    blocks: list[Array]
    G: sparse.csr_array
    H: sparse.csr_array
    D: sparse.csr_array
    taps: list[tuple[int, float]]
    """For each entry of v: which input it is, and its delay in seconds, or in samples in discrete time."""
    output_delays: list[int]
    """The delay of each output in samples. In continuous time all delays are in `taps`."""

    @property
    def F(self) -> sparse.csr_array:
        return _tidy(sparse.block_diag([sparse.coo_array(block) for block in self.blocks]))

    @property
    def states(self) -> int:
        return int(self.G.shape[0])


def equations_of(result: Result, precision: str = "double") -> Equations:
    """Derive the equations of a result's model in block-diagonal form.

    Outputs that see the inputs with different delays each get their own copy of the states.
    """
    model = result.model
    parts = sparse_parts(model, result.curves.omega, precision)
    delays, after = np.zeros(model.shape) + model.delays.total(), np.zeros(model.outputs, int)
    if model.sample_time:
        delays = np.round(delays / model.sample_time)
        after = (delays.min(axis=1) - delays.min()).astype(int)
    patterns, which = np.unique(delays - after[:, None], axis=0, return_inverse=True)
    taps = sorted({(column, delay) for pattern in patterns.tolist() for column, delay in enumerate(pattern)})
    blocks, G, H, D = [], [], [], np.zeros((model.outputs, len(taps)))
    for copy, pattern in enumerate(patterns.tolist()):
        rows = (which.ravel() == copy)[:, None]
        wiring = np.eye(len(taps))[[taps.index(tap) for tap in enumerate(pattern)]]
        seen = [part for part in parts if (part.H * rows).any()] or parts[:1]
        whole = joined(seen)
        blocks += [part.F for part in seen]
        G.append(sparse.csr_array(whole.G @ wiring))
        H.append(sparse.csr_array(whole.H * rows))
        D += (model.D * rows) @ wiring
    return Equations(blocks, _tidy(sparse.vstack(G)), _tidy(sparse.hstack(H)), _tidy(D), taps, after.tolist())


def _tidy(matrix: Array) -> sparse.csr_array:
    rows = sparse.csr_array(matrix)
    rows.eliminate_zeros()
    rows.sort_indices()
    return rows
