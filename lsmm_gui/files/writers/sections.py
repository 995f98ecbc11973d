"""One channel of a discrete model as a cascade of second-order sections."""

import numpy as np

from lsmm_gui.files.writers.factors import ACCURACY, mismatch, undelayed_response
from lsmm_gui.reduction.result import Result
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.plane import with_conjugates

_HIGHEST_ORDER = 500
_USABLE = 1e-3  # Sections with a larger relative error are left out.
_REMOTE = (1e12, 1e8, 1e4)  # Rounding turns zeros at infinity into remote ones. Each bound is tried in turn.


def section_variables(result: Result) -> tuple[dict[str, Array], list[str]]:
    """Factor a discrete model of one channel into `sos`, and return it with a note if it is inaccurate.

    Its rows are [b0, b1, b2, 1, a1, a2] in powers of 1/z. The gain is in the first row, and the delays are
    not included. Any other model gives no variables.
    """
    if not result.model.sample_time or result.model.shape != (1, 1):
        return {}, []
    error, sections = np.inf, np.zeros((0, 6))
    for farthest in _REMOTE if result.order <= _HIGHEST_ORDER else ():
        error, sections = min((error, sections), _factorise(result, farthest), key=lambda found: found[0])
        if error <= ACCURACY:
            return {"sos": sections}, []
    if error <= _USABLE:
        return {"sos": sections}, [f"The second-order sections, sos, are accurate only to {error:.1g}."]
    return {"sos": sections[:0]}, [
        "The second-order sections, sos, are left empty, since they would be inaccurate. Use A, B, C and D."
    ]


def _factorise(result: Result, farthest: float) -> tuple[float, Array]:
    """Factor the model into second-order sections, and return their relative response error and the sections.

    Zeros further than about `farthest` from z = 1 are taken to be at infinity.
    """
    from lsmm_gui.systems.dense.zeros import channel_zeros

    part, (z, response) = result.fit.part, undelayed_response(result, (0, 0))
    # Shifted by 1, the zeros of a quickly sampled model keep their digits.
    shifted = part._replace(F=part.F - np.eye(part.states))
    zeros = 1 + channel_zeros(shifted, result.model.D, (0, 0), farthest / (abs(shifted.F).max() or 1))
    sections = _pair_up(with_conjugates(zeros[zeros.imag >= 0]), result.poles)
    with np.errstate(all="ignore"):  # High orders overflow, and then get an infinite error.
        values = np.prod(_evaluate(sections[:, :3], z) / _evaluate(sections[:, 3:], z), axis=1)
        gain = np.median((response / values).real[np.abs(response) >= np.median(np.abs(response))])
        sections[0, :3] *= gain
        return mismatch(gain * values, response), sections


def _evaluate(rows: Array, z: Array) -> Array:
    """Evaluate each row's quadratic at `z`. It is expanded around 1, where its terms would otherwise
    cancel."""
    (a, b, c), step = rows.T, z[:, None] - 1
    return (a * step + (2 * a + b)) * step + ((a + b) + c)


def _pair_up(zeros: Array, poles: Array) -> Array:
    from scipy.signal import zpk2sos

    sections = zpk2sos(zeros, poles, 1.0, pairing="nearest")
    # SciPy puts the missing zeros at the origin, which would make the output early by a sample for each.
    missing = len(poles) - len(zeros)
    for numerator in sections[:, :3]:
        while missing > 0 and numerator[2] == 0:
            numerator[:], missing = np.roll(numerator, 1), missing - 1
    return np.asarray(sections)
