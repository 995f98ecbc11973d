"""Keeping an ideal derivative, as of a PD or PID controller, in a discrete model.

No causal model follows a derivative up to the Nyquist frequency. A hold turns it into impulses, Tustin's
method into a pole at z = −1, and a fit gives up the other terms or rings. So the system gets a fast lag in
series, which makes it proper, and that is reduced and converted by Tustin's method. The errors are still
those against the system as it was given.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lsmm_gui.jobs.sampling.reference import continuous_of
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.advice import Advice, Remedy
from lsmm_gui.reduction.moments.fit import Fit
from lsmm_gui.reduction.setup import Setup
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense import triangular
from lsmm_gui.systems.model import StateSpace
from lsmm_gui.systems.reference.base import NEGLIGIBLE, Reference
from lsmm_gui.systems.reference.dense import DenseReference
from lsmm_gui.systems.reference.evaluator import Evaluator

_FILTER = 6  # The sample time over the filter's time constant. Tustin's method puts its pole at z = −0.5.
_NOTICEABLE = 1e-3  # A derivative below this share of the peak is not worth a state.
_RINGING = 10  # The model's gain over the system's, at the Nyquist frequency.


def with_derivative(setup: Setup) -> DenseReference | None:
    """Return the continuous system if it has an ideal derivative that shows in the band, or else None."""
    own = continuous_of(setup.reference)
    if not (isinstance(own, DenseReference) and own.grows):
        return None
    powers = (1j * setup.validator.span[1]) ** np.arange(1, len(own.polynomial))
    size = plane.gain(np.tensordot(powers[None], own.polynomial[1:], 1)).item()
    return own if size > _NOTICEABLE * setup.validator.system_peak else None


def filtered(own: DenseReference, sample_time: float, progress: Progress) -> Reference:
    """Make the system proper, by a fast lag for each power of s on the inputs that are differentiated."""
    directions, degree = _differentiated(own.polynomial)
    size, rate = len(directions) * degree, _FILTER / sample_time
    A = rate * (np.eye(size, k=-len(directions)) - np.eye(size))
    B = rate * np.eye(size, len(directions)) @ directions
    lagged = directions.T @ np.eye(len(directions), size, k=size - len(directions))
    direct = np.eye(own.shape[1]) - directions.T @ directions
    # The system's input is lagged·x + direct·u, and its k-th derivative is lagged·Aᵏ⁻¹(Ax + Bu).
    rows = [own.polynomial[k] @ lagged @ np.linalg.matrix_power(A, k - 1) for k in range(1, degree + 1)]
    C, D = own.polynomial[0] @ lagged + sum(rows) @ A, own.polynomial[0] @ direct + rows[-1] @ B
    F, G, H = own.part(np.ones(len(own.modes), bool), progress)
    A = np.block([[F, G @ lagged], [np.zeros((size, len(F))), A]])
    system = StateSpace(A, np.vstack([G @ direct, B]), np.hstack([H, C]), D)
    described = {name: getattr(own.system, name) for name in ("delays", "labels", "network")}
    return Evaluator(replace(system, **described)).reference(None, None, progress)


def filter_note(setup: Setup, own: DenseReference) -> str:
    """Write the note that says how the derivative is kept, or that the order has no room for it."""
    directions, degree = _differentiated(own.polynomial)
    least = own.kept_part(setup.progress).states + len(directions) * degree
    if setup.settings.order < least:
        return Advice(
            f"The system has an ideal derivative, which needs order {least} to be kept. Raise the order.",
            Remedy(f"Raise the order to {least}", {"order": least}),
        )
    return (
        f"The ideal derivative is kept by Tustin's method, with a filter of "
        f"{setup.reference.sample_time / _FILTER:.3g} s. To choose the filter yourself, put it in the model."
    )


def ringing_note(setup: Setup, fit: Fit) -> str | None:
    """Return a warning if the discrete fit's gain at the Nyquist frequency is far above the system's.

    Such a model rings. Only a system whose gain grows with frequency is checked, and drafts are not.
    """
    reference, top = setup.reference, plane.nyquist(setup.reference.sample_time)
    if setup.draft or not reference.grows:
        return None
    own = plane.gain(reference.response(np.array([top]), setup.progress)).item()
    found = plane.gain(triangular.transfer(*fit.part, np.array([-1 + 0j])) + fit.D).item()
    if not found > _RINGING * own > 0:
        return None
    return Advice(
        f"At the Nyquist frequency the model's gain is {found / own:.3g} times the system's, so it rings and "
        "amplifies noise. Use Tustin's method, or give the derivative a filter.",
        Remedy("Use Tustin's method", {"method": "tustin"}),
    )


def _differentiated(polynomial: Array) -> tuple[Array, int]:
    """Find orthonormal rows that span the inputs on which powers of s act, and the highest power."""
    terms = [x / np.abs(x).max() for x in polynomial[1:] if x.any()]
    _, sizes, rows = np.linalg.svd(np.vstack(terms), full_matrices=False)
    return rows[sizes > NEGLIGIBLE * sizes[0]], int(np.flatnonzero(polynomial.any(axis=(1, 2)))[-1])
