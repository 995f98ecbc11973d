"""What the settings and the data demand of a model: its bounds, and whether it is to be reciprocal."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.reduction.assess.validation import Validator
from lsmm_gui.reduction.moments.least_squares import Problem
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.systems import grid, plane
from lsmm_gui.systems.gain.bounds import BOUNDED_REAL, POSITIVE_REAL, Bound, to_axis
from lsmm_gui.systems.gain.lags import Lags
from lsmm_gui.systems.model import Measured, System
from lsmm_gui.systems.reference.survey import Samples

OUTSIDE = 2.0
"""Outside the data or the band, the gain may be this multiple of the system's peak."""
_EDGE = 1.3  # The trend at an edge is taken over this ratio of frequencies, and at least 4 samples.
_RISING = 0.3  # A gain rises if it grows at least as this power of the frequency, or of its inverse.
_ABOVE_NOISE = 0.01  # Below this fraction of the peak, a trend may be the noise floor's.
_MOST_ASYMMETRY = 0.02  # Data with more asymmetry than this fraction is taken to be truly nonreciprocal.
_ROUNDED_ASYMMETRY = 1e-6  # Asymmetry below this fraction comes from printed digits or from the solves.


class Bounds(NamedTuple):
    """The bounds that the user `asked` for, and the automatic one on the gain `outside` the band."""

    asked: tuple[Bound, ...]
    outside: Bound | None

    @property
    def all(self) -> tuple[Bound, ...]:
        return (*self.asked, self.outside) if self.outside else self.asked


def bounds_in_force(validator: Validator, settings: Settings) -> Bounds:
    """Collect the bounds on gain and passivity that the model must meet.

    The automatic bound on the gain outside the data or the band is dropped if one of the user's implies it.
    """
    system = validator.reference.system
    asked, outside = asked_bounds(system, settings), outside_bound(validator, settings)
    if system.sample_time and Lags.of(system, validator.band[1]):
        if asked:
            message = "A discrete model's gain is bounded only with its delays at its inputs and outputs."
            raise LsmmError(f"{message} Reduce one channel at a time.", "channel")
        return Bounds((), None)
    is_implied = outside and any(not x.hermitian and x.limit <= outside.limit for x in asked)
    return Bounds(asked, None if is_implied else outside)


def passive_bound(system: System, settings: Settings) -> Bound | None:
    """Return the bound that makes a model of this system passive: bounded real, or positive real.

    The settings decide which, or else the network's parameters. Return None if passivity does not apply.
    """
    if not settings.passive and system.network is None:
        return None
    if settings.passive == "scattering" or (settings.passive != "immittance" and system.labels.symbol == "S"):
        return BOUNDED_REAL
    if system.inputs != system.outputs or (system.labels.symbol and system.network is None):
        raise LsmmError(
            "An impedance or admittance is passive only with the same ports as inputs and as outputs. "
            "Choose them so, or bound the gain instead.",
            "passive",
        )
    if system.delays and settings.passive:
        raise LsmmError(
            "An impedance or admittance with a delay cannot be passive. Leave the delay out.", "passive"
        )
    return None if system.delays else POSITIVE_REAL


def asked_bounds(system: System, settings: Settings) -> tuple[Bound, ...]:
    passive = passive_bound(system, settings) if settings.passive else None
    limit = min(settings.max_gain or np.inf, 1.0 if passive == BOUNDED_REAL else np.inf)
    gain_bound = (Bound(limit),) if limit < np.inf else ()
    return (POSITIVE_REAL, *gain_bound) if passive == POSITIVE_REAL else gain_bound


def outside_bound(validator: Validator, settings: Settings) -> Bound | None:
    """Bound the gain beyond the data or the band, on each side where the response is not still rising."""
    reference, survey = validator.reference, validator.survey
    measured = isinstance(reference.system, Measured)
    if settings.goal.in_loop:  # That fit limits the closed loop's error outside the band.
        return None
    if not (settings.limit_outside and (measured or validator.has_band)) or reference.stable is False:
        return None
    inside, peak = survey[grid.within(survey.omega, validator.span)], max(survey.gain.max(), reference.peak)
    known = survey if reference.is_sum_of_modes or measured else inside
    rises_below, rises_above = (_rises(known[known.omega > 0], side, peak) for side in (0, -1))
    limit = OUTSIDE * peak
    if reference.system.labels.symbol == "S" and peak <= OUTSIDE:  # Whatever rises there ends near 1.
        limit, rises_below, rises_above = max(limit, float(rises_below or rises_above)), False, False
    low, high = to_axis(np.array(validator.span), reference.sample_time)
    low = 0.0 if rises_below and survey.omega[0] else low
    high = np.inf if rises_above or reference.grows else high
    return Bound(limit, spared=(low, high)) if low > 0 or high < np.inf else None


def _rises(samples: Samples, side: int, peak: float) -> bool:
    """Tell whether the gain is still rising outwards at the first sample (`side` 0) or the last (−1)."""
    if len(samples.omega) < 2:
        return False
    inwards = np.abs(np.log(samples.omega / samples.omega[side]))
    near = np.argsort(inwards)[: max(np.count_nonzero(inwards <= np.log(_EDGE)), 4)]
    slope = np.polyfit(inwards[near], np.log(np.maximum(samples.gain[near], 1e-300)), 1)[0]
    return bool(-slope >= _RISING and samples.gain[side] >= _ABOVE_NOISE * peak)


def pins_asymmetry(problem: Problem) -> bool:
    """Tell whether a pinned value is not symmetric, so that no reciprocal model can match it."""
    values = problem.values[problem.pinned]
    return bool(np.any(plane.gain(values - values.mT) > 2 * _ROUNDED_ASYMMETRY * plane.gain(values)))


def is_symmetric_within(problem: Problem, error: float) -> bool:
    """Tell whether the data is symmetric to within the weighted `error` that a fit has anyway."""
    if pins_asymmetry(problem):
        return False
    weighted = (problem.values * problem.scale[:, None, None])[problem.ordinary]
    size, asymmetry = np.linalg.norm(weighted), np.linalg.norm(weighted - weighted.mT) / 2
    return bool(asymmetry <= np.clip(error, _ROUNDED_ASYMMETRY * size, _MOST_ASYMMETRY * size))
