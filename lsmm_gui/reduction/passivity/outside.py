"""Keeping a fit's gain small outside its points, by faint rows there that ask for zero.

A free fit may buy accuracy with poles beyond the points whose huge terms cancel. No descent under a bound
undoes that, so the poles are searched for again with such rows, which are made heavier until the gain
is near its bound. Poles whose terms still cancel by many decades give way to others.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lsmm_gui.reduction.moments.least_squares import Problem
from lsmm_gui.reduction.moments.poles import Poles
from lsmm_gui.reduction.optimise import exchanges
from lsmm_gui.reduction.optimise.cuts import Constraints
from lsmm_gui.reduction.optimise.descent import Trial
from lsmm_gui.reduction.optimise.expansion import Expansion
from lsmm_gui.reduction.optimise.search import BURST, Search
from lsmm_gui.reduction.optimise.variable_projection import LinearFit
from lsmm_gui.reduction.optimise.vector_fitting import vector_fit
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense import spectrum

_ROUNDS, _HEAVIER = 8, 6.0  # Each round makes the rows this much heavier.
_NEAR = 0.5  # An excess of this fraction of its bound is left to the descent.
_RELOCATIONS = 6
# No mode's peak may exceed the bound by more. The descent's normal equations lose the square of this factor.
_TALLEST = 300


def search_with_small_gain(
    search: Search, constraints: Constraints, poles: Poles, error: float
) -> Expansion | None:
    """Search again for poles, so that the model's gain outside the points comes near its bounds.

    `poles` and the weighted `error` are those of the unconstrained fit. Return None if no bound on the gain
    applies outside the points.
    """
    problem, bounds = search.problem, tuple(x for x in constraints.bounds if not x.hermitian)
    w = frequencies_outside(problem)
    if not len(w := w[constraints.limits_gain(w)]):
        return None
    share = error / np.linalg.norm(problem.scaled_values[:, problem.ordinary])
    starts = [poles]
    for turn in range(_ROUNDS):
        guarded = replace(search, problem=with_rows_outside(problem, w, min(share * _HEAVIER**turn, 1)))
        if poles.locked.all():
            fit = guarded.fixed(poles).fit
        else:
            fresh = Poles.of(vector_fit(guarded.problem, poles.states, _RELOCATIONS, search.progress))
            starts.append(poles[poles.locked] + fresh)
            fit = (guarded.rough_minima(starts, 5 * BURST)[0] if turn else guarded.least_squares(starts)).fit
        fit = _replace_huge_modes(fit, search, _TALLEST * min(x.limit for x in bounds))
        model, starts = fit.model, [fit.poles]
        excesses = Trial(problem, replace(constraints, bounds=bounds), model).excesses
        if all(x.max() <= _NEAR * bound.limit for x, bound in zip(excesses, bounds, strict=True)):
            break
    return model


def _replace_huge_modes(fit: LinearFit, search: Search, tallest: float) -> LinearFit:
    """Drop each free mode whose own peak is above `tallest`, and add lower modes in their place."""

    def heights(fit: LinearFit) -> Array:
        return spectrum.heights(fit.model.modal, fit.problem.region.sample_time) * ~fit.poles.locked

    while len(fit.poles) > 1 and heights(fit).max() > tallest:
        fit = exchanges.without(fit, int(np.argmax(heights(fit))))
    while (room := search.order - fit.poles.states) > 0:
        additions = exchanges.additions(fit, search.known, room > 1)
        trials = (LinearFit(fit.problem, fit.poles + x) for x in additions)
        if (larger := next((x for x in trials if heights(x).max() <= tallest), None)) is None:
            break
        fit = larger
    return fit


def frequencies_outside(problem: Problem) -> Array:
    """Return frequencies below and above those of the problem's points, in the region's half-plane."""
    own = problem.frequencies
    below = np.linspace(0, 0.97 * own.min(), 15 * (own.min() > 0))
    return np.r_[below, own.max() * np.geomspace(1.03, 100, 60 * (own.max() < problem.region.fastest))]


def with_rows_outside(problem: Problem, w: Array, share: float) -> Problem:
    """Add equations that ask for a response of zero at the frequencies `w`, to penalise gain there.

    Each is weighted like the nearest existing points, times `share`, and adjusted so that together they count
    as if they were as many as the existing rows.
    """
    own, rows = problem.frequencies, problem.plain_rows
    nearest = np.interp(w, own[rows], problem.scale[rows])
    return replace(
        problem,
        z=np.r_[problem.z, plane.from_half_plane(1j * w, problem.region.sample_time)],
        orders=np.pad(problem.orders, (0, len(w))),
        values=np.pad(problem.values, ((0, len(w)), (0, 0), (0, 0))),
        scale=np.r_[problem.scale, share * nearest * np.sqrt(len(own) / max(len(w), 1))],
        pinned=np.pad(problem.pinned, (0, len(w))),
    )
