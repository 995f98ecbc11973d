"""Letting the user's points pull a draft, which has no time to search for poles.

The points get the greatest of a few weights at which the draft stays believable: its error elsewhere at most
triples, and it has no resonance that the system lacks. One pair of poles may give way to a more useful one.
"""

from dataclasses import replace

import numpy as np

from lsmm_gui.reduction.moments.conditions import Conditions
from lsmm_gui.reduction.moments.fit import Fit
from lsmm_gui.reduction.moments.poles import Poles
from lsmm_gui.reduction.optimise import exchanges
from lsmm_gui.reduction.optimise.search import Search
from lsmm_gui.reduction.optimise.variable_projection import LinearFit
from lsmm_gui.reduction.setup import Setup
from lsmm_gui.systems import grid, plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense import triangular

_SHARES = 1, 1e-2, 1e-4, 1e-6, 1e-8  # The fractions of the points' full weights that are tried in turn.
_MOST_LOSS = 3  # The factor by which the error elsewhere may grow.
_EASY_LOSS = 1.2  # If it grows more than this, a new pair of poles is tried.
_FALSE_PEAK = 1.4  # A peak that is 3 dB above the system's gain looks like a resonance.


def pulled_draft(setup: Setup, conditions: Conditions, search: Search, poles: Poles) -> Fit:
    """Fit a quick draft from these poles, with as much weight on the user's points as it can bear.

    The error elsewhere may at most triple, and no resonance may appear that the system lacks. One pair of
    poles may be exchanged for a more useful one.
    """
    problem = search.problem
    own = (np.arange(len(problem.z)) < setup.own_rows) & ~problem.pinned
    others = problem.weighted(1.0 * ~own)
    unpulled = LinearFit(others, poles)
    plain = setup.as_fit(conditions, unpulled.model)

    def is_within(fit: LinearFit, loss: float) -> bool:
        return bool(np.sum(np.abs(fit.errors_in(others)) ** 2) <= loss**2 * unpulled.cost)

    for share in _SHARES:
        factors = np.where(own, share, 1)
        trials = [LinearFit(problem.weighted(factors), poles)]
        if not is_within(trials[0], _EASY_LOSS):
            trials.insert(0, exchanges.exchange_one_pair(trials[0], search.known))
        for trial in (x for x in dict.fromkeys(trials) if is_within(x, _MOST_LOSS)):
            fit = setup.as_fit(replace(conditions, weights=conditions.weights * factors), trial.model)
            if not _has_false_peak(setup, fit, plain):
                return fit
    return plain


def _has_false_peak(setup: Setup, fit: Fit, plain: Fit) -> bool:
    """Tell whether the gain of `fit` stands well above both the system's gain and that of `plain`.

    It is compared at its peaks, and across each resonance that `plain` lacks. A broad one may have its
    top on a narrow resonance of the system, and then only its flanks give it away.
    """
    survey, sample_time = setup.validator.survey, setup.reference.sample_time
    poles, former = (plane.to_s(triangular.block_poles(x.part.F), sample_time) for x in (fit, plain))
    resonant = poles[(poles.real < 0) & (poles.imag > -poles.real)]
    new = resonant[~np.isin(resonant, former)]

    def gain(model: Fit, omega: Array) -> Array:
        z = plane.from_s(1j * omega, sample_time)
        with np.errstate(all="ignore"):
            return plane.gain(triangular.moments(*model.part, z, np.zeros(len(z), int)) + model.D)

    omega = np.union1d(np.abs(fit.conditions.s), resonant.imag)
    peaks = omega[np.setdiff1d(grid.local_maxima(gain(fit, omega)), [0, len(omega) - 1])]
    if not len(places := np.r_[peaks, new.imag, new.imag - new.real, new.imag + new.real]):
        return False
    known = np.maximum(np.interp(places, survey.omega, survey.gain), gain(plain, places))
    return bool(np.any(gain(fit, places) > _FALSE_PEAK * known))
