"""The least squares fit under the bounds: a descent with a penalty, then the restoration that proves them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.reduction.candidate import Candidate
from lsmm_gui.reduction.moments.conditions import Conditions
from lsmm_gui.reduction.moments.least_squares import Problem
from lsmm_gui.reduction.optimise.cuts import Constraints
from lsmm_gui.reduction.optimise.descent import Descent, Trial, refit_outputs
from lsmm_gui.reduction.optimise.expansion import Expansion
from lsmm_gui.reduction.optimise.gauss_newton import Freedom
from lsmm_gui.reduction.optimise.search import Search
from lsmm_gui.reduction.optimise.variable_projection import LinearFit
from lsmm_gui.reduction.passivity.foster import foster_model
from lsmm_gui.reduction.passivity.outside import search_with_small_gain
from lsmm_gui.reduction.passivity.restoration import restore_bounds
from lsmm_gui.reduction.setup import Setup
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.gain import lossless
from lsmm_gui.systems.gain.bounds import POSITIVE_REAL, Bound
from lsmm_gui.systems.gain.hamiltonian import Response
from lsmm_gui.systems.gain.proof import lags_of, meets
from lsmm_gui.systems.networks.passivity import PRINTED

_INSIDE = 1e-10  # A pinned value that rounding put beyond its bound is moved this far inside it.
_D_IS_FITTED = "The system's own D is beyond the bound, so D is fitted and not kept."


def candidates_under_bounds(setup: Setup, free: Candidate) -> Iterator[Candidate]:
    """Yield the unconstrained candidate `free`, and then models that meet the bounds and the symmetry.

    Each further model comes from another start, and is computed only if it is asked for.
    """
    fit, sample_time = free.fit, setup.reference.sample_time
    bounds, setup = setup.bounds, setup.keeping(fit.kept)
    if setup.draft or fit.poles is None or not (bounds.all or setup.may_be_reciprocal):
        yield free
        return
    conditions = setup.conditions_like(fit.conditions)
    problem = setup.problem(conditions, fit.poles.states)
    model = LinearFit(setup.problem(fit.conditions, fit.poles.states), fit.poles).model
    error = np.sqrt(Trial(problem, Constraints(), model).cost)
    lasting = ~lossless.decays(model.poles.values, sample_time)
    is_marginal = bool(lasting.any() or setup.kept.states)
    can_move = bool(bounds.asked) or not is_marginal
    symmetric = can_move and setup.is_reciprocal(problem, error) and not fit.poles.chained.any()
    yield (free := replace(free, reciprocal=symmetric and not is_marginal))
    if not (can_move and (bounds.all or symmetric)):
        return
    if is_marginal and (bounds.asked != (POSITIVE_REAL,) or lasting.all()):
        raise _unstable_error(setup)
    if lasting.any():
        setup = setup.keeping(setup.kept.plus(lossless.made_lossless(model.modal[lasting], sample_time)))
        model = Expansion(model.poles[~lasting], model.left[~lasting], model.D)
        problem = setup.problem(conditions, model.poles.states)
    if setup.settings.strategy != "optimal":
        model = replace(model, poles=model.poles.locking(True))
    for start in chain([model], _other_starts(setup, problem, model, symmetric, error)):
        if symmetric:
            start = refit_outputs(soften_pins(problem), start.symmetrised(), setup.progress).model
        found = fit_under_bounds(setup, conditions, problem, start)
        bounded = replace(found.fit, converged=fit.converged, delta=fit.delta, spare=fit.spare)
        yield replace(found, fit=bounded, notes=free.notes + found.notes)


def _other_starts(
    setup: Setup, problem: Problem, model: Expansion, symmetric: bool, error: float
) -> Iterator[Expansion]:
    """Yield further starting models for the fit under passivity or gain bounds, in case the unconstrained
    `model` is a poor start.

    Where they apply, these are a passive Foster circuit, and a fit whose gain is kept small outside the
    points. `error` is the weighted error of `model`.
    """
    poles, constraints, known = model.poles, constraints_of(setup), setup.reference.prominent_poles
    problem = _make_feasible(setup, problem, constraints)
    is_circuit = POSITIVE_REAL in constraints.bounds and (symmetric or problem.shape == (1, 1))
    is_free = Freedom.affordable(poles.states, problem.shape, True) == Freedom.ALL and not poles.locked.any()
    if is_circuit and is_free and not constraints.sample_time:
        circuit = foster_model(soften_pins(problem), poles.states, np.r_[poles.values, known], setup.progress)
        yield from [circuit] if circuit else []
    search = Search(problem, poles.states, known, setup.progress)
    if start := search_with_small_gain(search, constraints, poles, error):
        yield start


def fit_under_bounds(setup: Setup, conditions: Conditions, problem: Problem, model: Expansion) -> Candidate:
    """Descend from `model` to the best nearby model that meets the bounds.

    `problem` and `model` are transposed if the setup is.
    """
    progress, constraints = setup.progress, constraints_of(setup)
    feasible = _make_feasible(setup, problem, constraints)
    freedom = Freedom.affordable(model.poles.states, problem.shape, model.symmetric)
    descent = Descent(Trial(soften_pins(feasible), constraints, model), freedom, progress)
    trial = descent.run()
    if setup.by_peak:
        trial = descent.lower_peak(setup.blend(conditions))
    model, proof = restore_bounds(trial, progress)
    if not meets(proof, setup.bounds.asked):
        model = _shrink_into_bounds(model, proof, constraints)
        proof = constraints.provable_response(model, progress)
    is_kept = not (problem.fits_constant or constraints.sample_time or setup.reference.feedthrough is None)
    fit = replace(setup.as_fit(conditions, model), converged=descent.converged)
    notes = (_D_IS_FITTED,) if is_kept and feasible.fits_constant else ()
    if setup.kept.states:  # The proof and the symmetry hold only for the part that was fitted.
        return Candidate(fit, notes)
    return Candidate(fit, notes, reciprocal=model.symmetric, proof=proof)


def constraints_of(setup: Setup) -> Constraints:
    """Express the setup's bounds as constraints on the part of the model that is fitted."""
    system = setup.reference.system
    offset, lags = setup.constant, lags_of(system, setup.validator.band)
    if setup.kept.states:
        if (split := lossless.without_lossless(setup.kept, system.sample_time)) is None:
            raise _unstable_error(setup)
        offset = offset + split[1]
    if setup.transposed:
        offset, lags = offset.T, lags and replace(lags, seconds=lags.seconds.T)
    return Constraints(setup.bounds.all, system.sample_time, offset, lags)


def _unstable_error(setup: Setup) -> LsmmError:
    """Make the refusal of a bound that cannot hold because some poles do not decay."""
    field = "max_gain" if setup.settings.max_gain else "passive"
    what = "has a bounded gain" if field == "max_gain" else "is passive"
    if setup.settings.strategy != "optimal" or setup.reference.stable is not False:
        return LsmmError(f"No model with these poles {what}, as some do not decay. Move them.", field)
    return LsmmError(
        f"The system has poles that do not decay, and no model that keeps them {what}. Lift the constraint.",
        field,
    )


def _make_feasible(setup: Setup, problem: Problem, constraints: Constraints) -> Problem:
    """Adjust the problem so that the bounds can be met.

    D is fitted if the system's own is unknown or beyond a bound, and pinned values are moved inside the
    bounds.
    """
    values, offset = problem.values.copy(), np.broadcast_to(constraints.offset, problem.shape)
    s = plane.to_s(problem.z, constraints.sample_time)
    on_axis = problem.pinned & (problem.orders == 0) & (np.abs(s.real) <= 1e-12 * np.abs(s))
    free = problem.fits_constant
    for bound in setup.bounds.asked:
        height = bound.heights(offset[None])[0]
        is_beyond = height >= bound.limit if constraints.sample_time else height > bound.limit * (1 + 1e-13)
        free = bool(free or is_beyond or setup.reference.feedthrough is None)
        for row in np.flatnonzero(on_axis & (constraints.lags is None)):
            values[row] = _moved_inside(bound, values[row] + offset, s[row].imag) - offset
    return replace(problem, values=values, fits_constant=free)


def soften_pins(problem: Problem) -> Problem:
    """Limit each pin's weight to that of all other rows together. More would lose those rows in rounding."""
    if problem.pinned.all():
        return problem
    others = np.linalg.norm(problem.scale[~problem.pinned & (problem.orders == 0)]) or np.inf
    softer = np.minimum(problem.scale / 1e3, others)
    return replace(problem, scale=np.where(problem.pinned, softer, problem.scale))


def _moved_inside(bound: Bound, value: Array, omega: float) -> Array:
    """Move a pinned value inside the bound if only rounding put it beyond. Refuse a larger excess."""
    size = plane.gain(value[None])[0]
    excess = bound.heights(value[None])[0] - bound.limit + _INSIDE * size
    if excess > PRINTED * size:
        raise LsmmError(
            f"The value to be matched at {omega:.6g} rad/s is itself beyond the bound, by {excess:.3g}. "
            "Do not match it exactly, or lift the constraint.",
            "points" if omega else "match_dc",
        )
    if excess <= 0:
        return value
    return value + excess * np.eye(len(value)) if bound.hermitian else value * (1 - excess / size)


def _shrink_into_bounds(model: Expansion, proof: Response, constraints: Constraints) -> Expansion:
    """Force a model into the bounds, by adding a loss to every port and scaling it down.

    This is the last resort. It always works, but ignores the error.
    """
    D, lift, factor = model.D + constraints.offset, 0.0, 1.0
    for bound in constraints.bounds:
        height = proof.summit(bound).height
        if bound.hermitian:
            lift = max(height, 0) * (1 + PRINTED)
            D = D + lift * np.eye(len(D))
        elif not bound.spared:
            factor = min(bound.limit / (height + lift) * (1 - _INSIDE), 1)
    return replace(model, left=model.left * factor, D=D * factor - constraints.offset)
