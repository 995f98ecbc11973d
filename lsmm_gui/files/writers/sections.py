"""One channel of a discrete model as a cascade of second-order sections."""

import numpy as np

from lsmm_gui.files.writers.factors import agrees, undelayed_response
from lsmm_gui.reduction.result import Result
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.model import StateSpace
from lsmm_gui.systems.plane import with_conjugates

MAX_ORDER = 500
LEFT_OUT = "The second-order sections, sos, are left out, since they would be inaccurate. Use A, B, C and D."
_REMOTE = (1e12, 1e8, 1e4)  # Rounding turns zeros at infinity into remote ones. Each bound is tried in turn.


def has_sections(model: StateSpace) -> bool:
    return bool(model.sample_time) and model.shape == (1, 1)


def second_order_sections(result: Result) -> Array:
    """Rows [b0, b1, b2, 1, a1, a2] in powers of 1/z, with the gain in the first and without the delays.

    There are no rows if the sections would not reproduce the response.
    """
    from lsmm_gui.systems.dense.zeros import channel_zeros

    part = result.fit.part
    z, response = undelayed_response(result, (0, 0))
    # Shifted by 1, the zeros of a quickly sampled model keep their digits.
    shifted = part._replace(F=part.F - np.eye(part.states))
    for farthest in _REMOTE if part.states <= MAX_ORDER else ():
        zeros = 1 + channel_zeros(shifted, result.model.D, (0, 0), farthest / (abs(shifted.F).max() or 1))
        sections = _pair_up(with_conjugates(zeros[zeros.imag >= 0]), result.poles)
        with np.errstate(all="ignore"):  # High orders overflow, and then fail the check.
            powers = z[:, None] ** np.arange(0, -3, -1)
            values = np.prod(powers @ sections[:, :3].T / (powers @ sections[:, 3:].T), axis=1)
            gain = np.median((response / values).real[np.abs(response) >= np.median(np.abs(response))])
            if agrees(gain * values, response):
                sections[0, :3] *= gain
                return sections
    return np.zeros((0, 6))


def _pair_up(zeros: Array, poles: Array) -> Array:
    from scipy.signal import zpk2sos

    sections = zpk2sos(zeros, poles, 1.0, pairing="nearest")
    # SciPy puts the missing zeros at the origin, which would make the output early by a sample for each.
    missing = len(poles) - len(zeros)
    for numerator in sections[:, :3]:
        while missing > 0 and numerator[2] == 0:
            numerator[:], missing = np.roll(numerator, 1), missing - 1
    return np.asarray(sections)
