"""The iterative rational Krylov algorithm on a modal form, as a start for the search.

A model with the least H2 error interpolates the system at its own mirrored poles, along its own directions:
W(−p)·b = Ŵ(−p)·b, cᵀ·W(−p) = cᵀ·Ŵ(−p), and likewise the derivative between c and b. So repeat:
1. Solve with the system at the mirrored poles of the last model, from the right and from the left.
2. Project the system onto these solutions, which gives the next model.

Gugercin, Antoulas and Beattie, "H2 model reduction for large-scale linear dynamical systems" (2008).
"""

import numpy as np

from lsmm_gui.progress import Progress
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense import spectrum
from lsmm_gui.systems.dense.modal import Modal

_STEPS = 25  # IRKA need not converge, since an optimiser takes over from it.
_SETTLED = 0.01  # A step that moves no pole by more than this part of its half-width is the last.


def irka(system: Modal, reduced: Modal, sample_time: float, progress: Progress) -> Modal:
    """Improve the model `reduced` towards the least H2 error, by a limited number of IRKA steps."""
    for _ in range(_STEPS):
        progress.check()
        mirrored = plane.from_s(-spectrum.features(reduced.poles, sample_time).conj(), sample_time)
        pair = reduced.poles.imag != 0
        V = _solutions(system.poles, system.right, mirrored, reduced.right, pair)
        W = _solutions(system.poles.conj(), system.left.conj(), mirrored, reduced.left, pair).conj().T
        both = (W @ np.hstack([system.poles[:, None] * V, system.right])).real
        A, B = np.split(np.linalg.lstsq((W @ V).real, both)[0], [V.shape[1]], axis=1)
        last, reduced = reduced.poles, Modal.from_matrices(A, B, (system.left.T @ V).real)
        widths = np.abs(mirrored - last) / 2
        if np.all(np.abs(last[:, None] - reduced.poles).min(axis=1) < _SETTLED * widths):
            break
    return reduced


def _solutions(poles: Array, rows: Array, z: Array, directions: Array, pair: Array) -> Array:
    """Return IRKA's projection basis: an orthonormal basis of (z − A)⁻¹Bd, for each point z and its
    tangential direction d.

    A is diagonal with the `poles`, and B has the `rows`. The d are the conjugates of `directions`, and `pair`
    marks the z that stand for a conjugate pair. The basis is real, but each mode's two states are held as one
    complex number.
    """
    upper = rows @ directions.conj().T / (z - poles[:, None])
    lower = rows @ directions.T / (z.conj() - poles[:, None])
    columns = np.hstack([upper + lower, 1j * (upper - lower)[:, pair]])
    basis = np.linalg.qr(np.vstack([columns.real, columns.imag]))[0]
    return basis[: len(poles)] + 1j * basis[len(poles) :]
