"""Modal truncation with static correction: the usual way to reduce a structure, and so the yardstick.

    Ŵ(s) = Σ of the modes that are kept + a constant that makes Ŵ(0) right

To be a fair rival it gets the best modes that can be found. They are added one at a time, each the one
that lowers the error most, and then exchanged for others for as long as that helps.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from lsmm_gui.progress import Progress
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense.modal import Modal

# The modes with the highest weighted peaks are the candidates: so many more than the order.
_SPARE_MODES = 40
_MOST_ENTRIES = 2**23  # The most entries in all the candidates' responses together.
_IMPROVES = 1 - 1e-9
# The mean error breaks ties: of two equal peaks, removing either leaves the largest error as it is.
_TIE_BREAK = 1e-3


def best_modes(
    modal: Modal,
    orders: Sequence[int],
    omega: Array,
    rest: Array,
    weights: Array,
    by_peak: bool,
    progress: Progress,
) -> Iterator[Array]:
    """Choose the modes to keep in a modal truncation, and yield a mask for each number of states in `orders`.

    `rest` is the error at the frequencies `omega` when no mode is kept. A greedy search with swaps minimises
    `weights` times the error's Frobenius norm: its peak if `by_peak`, and otherwise its sum of squares.
    """
    with np.errstate(all="ignore"):
        distances = np.abs(1j * omega - modal.poles[:, None]) * np.abs(modal.poles[:, None])
        heights = np.nan_to_num(modal.residue_sizes * np.max(weights * omega / distances, axis=1))
    most = min(max(orders, default=0) + _SPARE_MODES, 1 + _MOST_ENTRIES // rest.size)
    candidates = np.argsort(-heights, kind="stable")[:most]
    widths, rest = modal.widths[candidates], weights[:, None] * rest.reshape(len(omega), -1)
    terms = np.zeros((len(candidates), *rest.shape), complex)
    for row, index in enumerate(candidates):
        values = modal[index : index + 1].moments(1j * np.r_[0, omega]).reshape(1 + len(omega), -1)
        terms[row] = weights[:, None] * (values[1:] - values[0])

    def costs(errors: Array) -> Array:
        squares = np.sum(errors.real**2 + errors.imag**2, axis=-1)
        return squares.max(axis=-1) + _TIE_BREAK * squares.mean(axis=-1) if by_peak else squares.sum(axis=-1)

    def best_addition(kept: Array, order: int) -> tuple[float, Array]:
        """Return the least cost with one more mode, or with none, and the modes that give it."""
        error = rest - terms[kept].sum(axis=0)
        fitting = np.flatnonzero(~kept & (widths <= order - widths[kept].sum()))
        options = np.r_[costs(error - terms[fitting]), costs(error)]
        return options.min(), kept | np.isin(np.arange(len(kept)), fitting[np.argmin(options) :][:1])

    for order in orders:
        kept = np.zeros(len(candidates), bool)
        cost = float(costs(rest))
        while True:
            progress.check()
            without_one = (kept & (np.arange(len(kept)) != index) for index in np.flatnonzero(kept)[::-1])
            moves = (best_addition(start, order) for group in ([kept], without_one) for start in group)
            if (better := next((move for move in moves if move[0] < _IMPROVES * cost), None)) is None:
                break
            cost, kept = better
        yield np.isin(np.arange(len(modal)), candidates[kept])
