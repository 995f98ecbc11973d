"""A model's own response between the samples of a system that is known only at those.

A resonance of the model may be narrower than their spacing, or lie in a gap of the data. Lines from sample
to sample would hide it.
"""

from dataclasses import replace

import numpy as np

from lsmm_gui.reduction.result import Curves
from lsmm_gui.systems import grid, plane
from lsmm_gui.systems.dense import spectrum, triangular
from lsmm_gui.systems.model import StateSpace

_STEP = 0.15  # The spacing of the frequencies, as a fraction of the distance to the nearest pole.
_SMOOTH = 400  # A whole curve has at least this many frequencies, so that its notches show too.
_MOST_VALUES = 2**19  # If frequencies times channels exceed this, the flanks of the peaks are drawn coarsely.
_BEYOND = 1.2  # A curve that is extended to a resonance ends this many times beyond it.


def with_model_curve(curves: Curves, model: StateSpace, all_resonances: bool = False) -> Curves:
    """Add the model's response at further frequencies, wherever `curves.omega` is too coarse to draw it.

    With `all_resonances`, the range is also extended until it includes every resonance of the model.
    """
    if len(curves.omega) < 2:
        return curves
    step = model.sample_time
    poles = spectrum.features(triangular.block_poles(model.A), step)
    tops, (low, high) = poles.imag[poles.imag > -poles.real], curves.omega[[0, -1]]
    if all_resonances:
        low = (tops / _BEYOND).min(initial=low)
        high = min((tops * _BEYOND).max(initial=high), plane.nyquist(step))
    flanks = grid.finer_than(curves.omega, grid.graded(np.r_[poles, -low], (low, high), _STEP, _SMOOTH))
    stride = 1 + len(flanks) * model.D.size // _MOST_VALUES
    omega = np.setdiff1d(np.r_[flanks[::stride], tops[grid.within(tops, (low, high))]], curves.omega)
    if not len(omega):
        return curves
    with np.errstate(all="ignore"):
        values = triangular.transfer(model.A, model.B, model.C, plane.from_s(1j * omega, step)) + model.D
    finite = np.isfinite(values).all(axis=(1, 2))
    return replace(curves, between=(omega[finite], model.delays.apply(omega[finite], values[finite])))
