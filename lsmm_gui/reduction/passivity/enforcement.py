"""The least squares fit under the bounds: a descent with a penalty, then the restoration that proves them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.reduction.moments.conditions import Conditions
from lsmm_gui.reduction.moments.fit import Fit
from lsmm_gui.reduction.moments.least_squares import Problem
from lsmm_gui.reduction.optimise.cuts import Constraints
from lsmm_gui.reduction.optimise.descent import Descent, Trial, refit_outputs
from lsmm_gui.reduction.optimise.expansion import Expansion
from lsmm_gui.reduction.optimise.gauss_newton import Freedom
from lsmm_gui.reduction.optimise.search import Search
from lsmm_gui.reduction.optimise.variable_projection import LinearFit
from lsmm_gui.reduction.passivity import limits
from lsmm_gui.reduction.passivity.certificate import lags_of, meets, nonpassive_source, tested
from lsmm_gui.reduction.passivity.foster import foster_model
from lsmm_gui.reduction.passivity.outside import search_with_small_gain
from lsmm_gui.reduction.passivity.restoration import restore_bounds
from lsmm_gui.reduction.setup import Setup
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.gain import lossless
from lsmm_gui.systems.gain.bounds import POSITIVE_REAL, Bound
from lsmm_gui.systems.gain.hamiltonian import Response
from lsmm_gui.systems.model import Measured
from lsmm_gui.systems.networks.passivity import PRINTED

_EXACT = 1e-8  # A fit this close has found the system itself, whose gain outside the band is no fault.
_COSTLY = 1.2  # If the bounds raise the error by more than this factor, other starts are tried.
_INSIDE = 1e-10  # A pinned value that rounding put beyond its bound is moved this far inside it.
_SYMMETRIC = 1e-12  # A model with less asymmetry than this fraction of its response is left as it is.


class Enforcer:
    """`proof` is the tested response of the last model given, where a test was made."""

    def __init__(self, setup: Setup) -> None:
        self.setup, self.system = setup, setup.reference.system
        self.asked = limits.asked_bounds(self.system, setup.settings)
        self.outside = limits.outside_bound(setup.validator, setup.settings)
        if self.outside and any(not x.hermitian and x.limit <= self.outside.limit for x in self.asked):
            self.outside = None
        if self.system.sample_time and lags_of(self.system, setup.validator.band):
            self.outside = None
            if self.asked:
                message = "A discrete model's gain is bounded only with its delays at its inputs and outputs."
                raise LsmmError(f"{message} Reduce one channel at a time.", "channel")
        self.bounds = self.asked + ((self.outside,) if self.outside else ())
        self.proof: Response | None = None
        if not setup.draft and (setup.settings.passive or isinstance(self.system, Measured)):
            setup.notes += nonpassive_source(setup.validator, setup.settings)

    def accepts(self, fit: Fit) -> bool:
        """Whether the fit meets all that is demanded, as it is."""
        setup, bounds = self.setup, self.asked
        if setup.draft:
            return True
        self.proof = tested(fit.part, fit.D, self.system, setup.validator.band, setup.progress)
        stable = self.proof is not None and self.proof.part.states == fit.part.states
        if stable and np.abs(fit.errors).max() > _EXACT * setup.reference.peak:
            bounds = self.bounds
        return not bounds or (self.proof is not None and meets(self.proof, bounds, stable))

    def constrained(self, fit: Fit) -> Fit:
        """A fit that was made without regard to the demands, changed as little as they allow."""
        setup, settings = self.setup, self.setup.settings
        accepted = self.accepts(fit)
        if setup.draft or fit.poles is None or (accepted and not self._may_lack_symmetry(fit)):
            return fit
        conditions = setup.conditions(setup.automatic_frequencies(fit.conditions))
        problem = setup.problem(conditions, fit.poles.states)
        free = LinearFit(setup.problem(fit.conditions, fit.poles.states), fit.poles)
        model = Expansion(fit.poles, free.left, free.constant)
        error = np.sqrt(Trial(problem, Constraints(), model).cost)
        symmetric = (
            limits.is_reciprocal(self.system, settings, problem, error) and not fit.poles.chained.any()
        )
        if accepted and not symmetric:
            return fit
        if (lasting := ~lossless.decays(model.poles.values, self.system.sample_time)).any():
            if self.asked != (POSITIVE_REAL,) or lasting.all():
                raise self._unstable()
            undamped = lossless.made_lossless(model.modal[lasting], self.system.sample_time)
            setup.kept = setup.kept.beside(undamped)
            model = Expansion(model.poles[~lasting], model.left[~lasting], model.D)
            problem = setup.problem(conditions, model.poles.states)
        if settings.strategy != "optimal":
            model = replace(model, poles=model.poles.locking(True))
        tried = []
        for start in chain([model], self._other_starts(problem, model, symmetric, error)):
            if symmetric:
                start = refit_outputs(soften_pins(problem), start.symmetrised(), setup.progress).model
            found = self.fitted(conditions, problem, start)
            fails = self.proof is not None and not meets(self.proof, self.bounds)
            tried.append(((fails, _size(found, setup.by_peak)), found, self.proof))
            if not fails and _size(found, False) <= _COSTLY * error:
                break
        _, best, self.proof = min(tried, key=lambda entry: entry[0])
        return replace(best, converged=fit.converged, delta=fit.delta, spare=fit.spare)

    def _other_starts(
        self, problem: Problem, model: Expansion, symmetric: bool, error: float
    ) -> Iterator[Expansion]:
        """For when the free `model`, with its `error`, leads to a poor one under the bounds."""
        setup, poles, constraints = self.setup, model.poles, self.constraints()
        problem, known = self._feasible(problem, constraints), setup.reference.prominent_poles
        is_circuit = POSITIVE_REAL in self.asked and (symmetric or problem.shape == (1, 1))
        is_free = (
            Freedom.affordable(poles.states, problem.shape, True) == Freedom.ALL and not poles.locked.any()
        )
        if is_circuit and is_free and not self.system.sample_time:
            gentle = soften_pins(problem)
            if circuit := foster_model(gentle, poles.states, np.r_[poles.values, known], setup.progress):
                yield circuit
        if start := search_with_small_gain(
            Search(problem, poles.states, known, setup.progress), constraints, poles, error
        ):
            yield start

    def fitted(self, conditions: Conditions, problem: Problem, model: Expansion) -> Fit:
        """The best model near this one that meets the demands. Both are in the orientation of the setup."""
        setup, progress = self.setup, self.setup.progress
        constraints = self.constraints()
        exact = self._feasible(problem, constraints)
        if exact.fits_constant and not problem.fits_constant:
            problem = exact
        gentle = soften_pins(exact)
        freedom = Freedom.affordable(model.poles.states, problem.shape, model.symmetric)
        descent = Descent(Trial(gentle, constraints, model), freedom, progress)
        trial = descent.run()
        if setup.by_peak:
            trial = descent.level()
        model, proof = restore_bounds(trial, progress)
        if not meets(proof, self.asked):
            model = _shrunk(model, proof, constraints)
            proof = constraints.tested(model, progress)
        self.proof = None if setup.kept.states else proof
        return self.as_fit(conditions, model)

    def as_fit(self, conditions: Conditions, model: Expansion) -> Fit:
        setup, part, D = self.setup, model.part(), model.D
        if setup.transposed:
            part, D = part.transposed(), D.T
        return Fit(conditions, setup.kept.beside(part), setup.constant + D, model.poles)

    def _may_lack_symmetry(self, fit: Fit) -> bool:
        settings = self.setup.settings
        if not (settings.passive or (self.system.network and settings.limit_outside)) or self.proof is None:
            return False
        values = self.proof.values
        square = values.shape[1] == values.shape[2]
        return square and np.abs(values - values.mT).max() > _SYMMETRIC * np.abs(values).max()

    def constraints(self) -> Constraints:
        setup, sample_time = self.setup, self.system.sample_time
        offset, lags = setup.constant, lags_of(self.system, setup.validator.band)
        if setup.kept.states:
            split = (
                lossless.without_lossless(setup.kept, sample_time) if self.asked == (POSITIVE_REAL,) else None
            )
            if split is None:
                raise self._unstable()
            offset = offset + split[1]
        if setup.transposed:
            offset, lags = offset.T, lags and replace(lags, seconds=lags.seconds.T)
        return Constraints(self.bounds, sample_time, offset, lags)

    def _unstable(self) -> LsmmError:
        field = "max_gain" if self.setup.settings.max_gain else "passive"
        what = "has a bounded gain" if field == "max_gain" else "is passive"
        if self.setup.settings.strategy != "optimal" or self.setup.reference.stable is not False:
            return LsmmError(f"No model with these poles {what}, as some do not decay. Move them.", field)
        return LsmmError(
            f"The system has poles that do not decay, and no model that keeps them {what}. "
            "Lift the constraint.",
            field,
        )

    def _feasible(self, problem: Problem, constraints: Constraints) -> Problem:
        """With D set free if it is beyond a bound or means nothing, and the pins checked against them."""
        setup, values = self.setup, problem.values.copy()
        offset = np.broadcast_to(constraints.offset, problem.shape)
        s = plane.to_s(problem.z, constraints.sample_time)
        on_axis = problem.pinned & (problem.orders == 0) & (np.abs(s.real) <= 1e-12 * np.abs(s))
        free = problem.fits_constant or (setup.reference.feedthrough is None and bool(self.asked))
        for bound in self.asked:
            if (
                not free
                and not constraints.sample_time
                and bound.heights(offset[None]) > bound.limit * (1 + 1e-13)
            ):
                setup.notes.append("The system's own D is beyond the bound, so D is fitted and not kept.")
                free = True
            for row in np.flatnonzero(on_axis & (constraints.lags is None)):
                values[row] = _within(bound, values[row] + offset, s[row].imag) - offset
        if constraints.sample_time and not free and self.asked:
            free = bool(max(x.heights(offset[None])[0] - x.limit for x in self.asked) >= 0)
        return replace(problem, values=values, fits_constant=free)


def _size(fit: Fit, by_peak: bool) -> float:
    """Of its weighted errors."""
    conditions = fit.conditions
    if by_peak:
        return float(np.max(np.sqrt(conditions.weights) * plane.gain(fit.errors)))
    return float(
        np.sqrt(conditions.weights * conditions.copies @ np.sum(np.abs(fit.errors) ** 2, axis=(1, 2)))
    )


def soften_pins(problem: Problem) -> Problem:
    """Each counts as much as all other rows together. More would drown those in the normal equations."""
    if problem.pinned.all():
        return problem
    others = np.linalg.norm(problem.scale[~problem.pinned & (problem.orders == 0)]) or np.inf
    return replace(
        problem, scale=np.where(problem.pinned, np.minimum(problem.scale / 1e3, others), problem.scale)
    )


def _within(bound: Bound, value: Array, omega: float) -> Array:
    """A pinned value, moved inside the bound if it is beyond it by rounding alone."""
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


def _shrunk(model: Expansion, proof: Response, constraints: Constraints) -> Expansion:
    """The last resort, which always works: add a loss to every port, and scale the whole model down."""
    D, lift, factor = model.D + constraints.offset, 0.0, 1.0
    for bound in constraints.bounds:
        height = proof.summit(bound).height
        if bound.hermitian:
            lift = max(height, 0) * (1 + PRINTED)
            D = D + lift * np.eye(len(D))
        elif not bound.spared:
            factor = min(bound.limit / (height + lift) * (1 - _INSIDE), 1)
    return replace(model, left=model.left * factor, D=D * factor - constraints.offset)
