"""The curve that shows whether a model and its data are within their bound at each frequency."""

import numpy as np

from lsmm_gui.progress import SILENT, Progress
from lsmm_gui.reduction import limits
from lsmm_gui.reduction.result import Result
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Band
from lsmm_gui.systems.dense import triangular
from lsmm_gui.systems.gain.bounds import Bound, from_axis
from lsmm_gui.systems.gain.proof import provable_response
from lsmm_gui.systems.networks.passivity import GainCurve, levels, runs, sampled_passivity

_SHOWN_BEYOND = 30  # The curve runs this far past the band on both sides, and on to any violation.


def gain_curve(result: Result, progress: Progress = SILENT) -> GainCurve:
    """Compute the gain of the model and of the system over frequency, with the ranges in which each
    exceeds the bound."""
    model, curves, sample_time = result.model, result.curves, result.model.sample_time
    bounds = limits.asked_bounds(model, result.settings)
    bound = bounds[0] if bounds else limits.passive_bound(model, result.settings) or Bound()
    response = provable_response(result.fit.part, result.fit.D, model, result.band, progress)
    low, high = curves.omega[0] / _SHOWN_BEYOND, curves.omega[-1] * _SHOWN_BEYOND
    omega, violations = np.geomspace(low, high, 400), tuple[Band, ...]()
    if response is not None:
        omega = np.r_[omega, from_axis(response.grid, sample_time)]
        settled = result.draft or (
            result.passive if bound.hermitian else (result.max_gain or np.inf) <= bound.limit
        )
        if bound.limit < np.inf and not settled:
            violations = tuple(
                tuple(from_axis(np.array(x), sample_time).tolist()) for x in response.violations(bound)
            )
            worst = from_axis(np.array([response.summit(bound).frequency]), sample_time)
            omega = np.r_[omega, worst]
            high = max([high, *(3 * start for start, _ in violations)])
    omega = np.unique(np.r_[omega, curves.omega])
    omega = omega[(omega >= low) & (omega <= min(high, plane.nyquist(sample_time)))]
    with np.errstate(all="ignore"):
        values = triangular.transfer(*result.fit.part, plane.from_s(1j * omega, sample_time)) + result.fit.D
    finite = np.isfinite(values).all(axis=(1, 2))
    omega, level = omega[finite], levels(model.delays.apply(omega, values)[finite], bound.hermitian)
    if response is None or result.draft:
        violations = runs(omega, (-level if bound.hermitian else level) > bound.limit)
    data = sampled_passivity(curves.omega, curves.full / (bound.limit or 1), bound.hermitian)
    return GainCurve(
        bound.hermitian,
        bound.limit if bound.limit < np.inf else None,
        omega,
        level,
        violations,
        curves.omega,
        levels(curves.full, bound.hermitian),
        data.violations,
    )
