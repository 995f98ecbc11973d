"""The error of the static gain, which decides where a step response settles."""

from __future__ import annotations

import numpy as np

from lsmm_gui.progress import Progress
from lsmm_gui.reduction.assess.confirmation import RESOLUTION
from lsmm_gui.reduction.assess.validation import Validator
from lsmm_gui.reduction.moments.fit import Fit
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.cache import Caches
from lsmm_gui.systems.dense import triangular
from lsmm_gui.systems.model import Measured

_KNOWN = 1e-3  # A static gain counts as zero if its solve is more uncertain than this fraction of it.
_gains = Caches[Array | None](1)  # The static gain of each reference.


def static_gain(validator: Validator, progress: Progress, quick: bool = False) -> Array | None:
    """Compute the static gain W(0) by a direct solve, and cache it.

    Return None if it is infinite, zero or not in the data. With `quick`, only the cache is consulted.
    """
    reference, system = validator.reference, validator.reference.system
    if reference.integrates or (isinstance(system, Measured) and system.omega[0] > 0):
        return None
    known = _gains[reference]
    return known.get(None) if quick else known.fetch(None, lambda: _solve_at_dc(validator, progress))


def _solve_at_dc(validator: Validator, progress: Progress) -> Array | None:
    reference, audit = validator.reference, validator.shared_audit(progress)
    at_dc = audit.omega == 0
    values, doubt = audit.values[at_dc], audit.uncertainty[at_dc]
    if not at_dc.any():
        values, doubt = reference.exact_response(np.zeros(1), progress)
    size = plane.gain(values)[0] if np.isfinite(values).all() else 0.0
    is_known = size > RESOLUTION * reference.scale and doubt[0] < _KNOWN * size
    return values[0] if is_known else None


def static_error(validator: Validator, fit: Fit, progress: Progress, quick: bool) -> float | None:
    """Compute |W(0) − Ŵ(0)|/|W(0)|. Return None if `static_gain` does."""
    if (gain := static_gain(validator, progress, quick)) is None:
        return None
    dc = plane.from_s(np.zeros(1, complex), validator.reference.sample_time)
    with np.errstate(all="ignore"):
        error = gain - fit.D - triangular.transfer(*fit.part, dc)
    return float(plane.gain(error)[0] / plane.gain(gain[None])[0]) if np.isfinite(error).all() else np.inf
