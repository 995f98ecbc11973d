"""Cutting states from a model in its loop: frequency-weighted balanced truncation, and dropping modes.

A small change δX moves the closed loop by L·δX·R. Enns's Gramians for these two weights ("Model reduction
with balanced realizations", 1984) are the subject's blocks of the closed loop's Gramians. Here they are
integrated over the samples, so they also exist for a delayed or measured loop and for an unstable subject.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from lsmm_gui.jobs.loop.loop import Trace
from lsmm_gui.jobs.loop.modal_model import ModalModel
from lsmm_gui.jobs.loop.wiring import inverse
from lsmm_gui.systems import grid, plane
from lsmm_gui.systems.arrays import Array

_RANK = 1e-13  # A state below this fraction of the largest weighted Hankel singular value is rounding.
_ENTRIES = 2**21  # So many entries of the states' responses are held at once.


class Truncation:
    """Truncates the free modes of `model`, weighted by the loop in `trace` and by a scalar `weight`."""

    def __init__(self, model: ModalModel, trace: Trace, weight: Array | float = 1.0) -> None:
        self.model, self._dc = model, float(trace.loop.sample_time > 0)
        self.hankel, self._mode_sizes = np.zeros(0), np.zeros(0)
        self._balanced: tuple[Array, Array, Array] = model.free_part
        if not len(model.free):
            return
        _, _, P21, P22 = trace.loop.wiring.blocks(trace.samples.other)
        right = inverse(np.eye(P22.shape[1]) - P22 @ trace.values) @ P21
        z = plane.from_s(1j * trace.omega, trace.loop.sample_time)
        steps = grid.trapezoid_weights(trace.omega) * (trace.loop.sample_time or 1) / np.pi
        shares = np.sqrt(steps * weight)[:, None, None]
        A, B, C = model.free_part
        sight = _gramian_factor(model, z, shares * trace.left)
        # The transposed modes are realised with their second states negated.
        signs = np.where(np.r_[0, np.diagonal(A, -1)][: len(A)] != 0, -1, 1)
        reach = _gramian_factor(model.transposed(), z, shares * right.swapaxes(1, 2)) * signs
        u, hankel, vh = np.linalg.svd(sight @ reach.T, full_matrices=False)
        self.hankel = hankel[hankel > _RANK * hankel.max(initial=0)]
        root = np.sqrt(self.hankel)
        W, V = sight.T @ u[:, : len(root)] / root, reach.T @ vh[: len(root)].T / root
        self._balanced = W.T @ A @ V, W.T @ B, C @ V
        terms = np.linalg.norm(sight, axis=0) * np.linalg.norm(reach, axis=0)
        self._mode_sizes = np.add.reduceat(terms, np.cumsum(model.free.widths) - model.free.widths)

    def truncated(self, order: int) -> ModalModel:
        (A, B, C), kept = self._balanced, slice(order - self.model.locked.states)
        return self.model.with_matrices(A[kept, kept], B[kept], C[:, kept], self.model.D)

    def residualised(self, order: int) -> ModalModel:
        """Reduce to `order` by letting the other states settle at once, which keeps the gain at DC."""
        (A, B, C), count = self._balanced, order - self.model.locked.states
        kept, cut = slice(count), slice(count, None)
        system = np.block([[A[kept, kept], B[kept]], [C[:, kept], self.model.D]])
        settled = np.linalg.solve(
            self._dc * np.eye(len(A) - count) - A[cut, cut], np.hstack([A[cut, kept], B[cut]])
        )
        system += np.vstack([A[kept, cut], C[:, cut]]) @ settled
        return self.model.with_matrices(
            system[kept, kept], system[kept, cut], system[cut, kept], system[cut, cut]
        )

    def balanced_cuts(self, order: int, keeps_constant: bool) -> Iterator[ModalModel]:
        if not 0 <= order - self.model.locked.states <= len(self.hankel):
            return
        for cut in self.truncated, self.residualised:
            with suppress(np.linalg.LinAlgError):
                yield replace(cut(order), D=self.model.D) if keeps_constant else cut(order)

    def modal_cuts(self, order: int, keeps_constant: bool, most: int) -> Iterator[ModalModel]:
        """Yield models of `order` states, each made by removing one mode: a real pole or a complex pair.

        Of the modes whose removal gives that order, the `most` least important are tried. Unless
        `keeps_constant` is set, each model is also yielded with the removed mode's DC gain added to D.
        """
        model, modes = self.model, self.model.free
        rank = np.argsort(self._mode_sizes, kind="stable")
        for mode in rank[modes.widths[rank] == model.order - order][:most]:
            rest = replace(model, free=modes[np.arange(len(modes)) != mode])
            yield rest
            if not keeps_constant and modes.poles[mode] != self._dc:
                yield replace(
                    rest, D=model.D + modes[mode : mode + 1].moments(np.array([self._dc + 0j]))[0].real
                )


def _gramian_factor(model: ModalModel, z: Array, weights: Array) -> Array:
    """Compute a triangular factor Z of the frequency-weighted observability Gramian ZᵀZ.

    The Gramian is the sum of Re(YᴴY) over the points `z`, with Y = weight·H(zI − F)⁻¹ for the model's free
    states.
    """
    count = model.free.states
    factor, step = np.zeros((0, count)), 1 + _ENTRIES // (count * weights.shape[1])
    for start in range(0, len(z), step):
        rows = (weights[start : start + step] @ model.free_outputs(z[start : start + step])).reshape(
            -1, count
        )
        factor = np.asarray(np.linalg.qr(np.vstack([factor, rows.real, rows.imag]), mode="r"))
    return factor
