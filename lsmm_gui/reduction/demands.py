"""What must hold of a model: bounds, pins, the DC gain and symmetry. Every candidate is checked here."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from lsmm_gui.reduction import limits
from lsmm_gui.reduction.advice import Advice, Remedy, higher_order
from lsmm_gui.reduction.candidate import Candidate
from lsmm_gui.reduction.moments.fit import Fit
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.reduction.setup import Setup
from lsmm_gui.systems import plane
from lsmm_gui.systems.gain.bounds import Bound
from lsmm_gui.systems.gain.proof import meets, tested

_PIN_MISSED = 5e-6  # Of the pinned value. One that printing put beyond a bound is moved by less.
_ROUNDING = 1e-10  # Of the peak: the slack of a pinned value that is zero.
_EXACT = 1e-8  # A fit this close has found the system itself, whose gain outside the band is no fault.
_TELLING = 10  # Meeting a demand at this many times the error says more than what else then fails.
_SYMMETRIC = 1e-9  # A model with less asymmetry than this fraction of its response counts as reciprocal.


@dataclass(frozen=True)
class Demand:
    name: str
    """As in `Result.unmet`."""
    action: str
    """To start a sentence about its cost."""
    failure: str
    """A sentence that says that it does not hold."""


PASSIVE = Demand("passive", "Making the model passive", "The model is not passive.")
MAX_GAIN = Demand("max_gain", "Bounding the gain", "The gain exceeds its bound.")
PINS = Demand("pins", "Matching the pinned points", "The pinned conditions are not all met.")
DC = Demand("match_dc", "Matching the DC gain", "The DC gain is not matched.")
SYMMETRY = Demand("symmetry", "Making the model reciprocal", "The model is not reciprocal.")
OUTSIDE = Demand("limit_outside", "Limiting the gain outside the band", "The gain outside the band is high.")
DEMANDS = PASSIVE, MAX_GAIN, PINS, DC, SYMMETRY, OUTSIDE
"""The most important first."""


def with_proof(setup: Setup, candidate: Candidate) -> Candidate:
    fit, system = candidate.fit, setup.reference.system
    proof = candidate.proof or tested(fit.part, fit.D, system, setup.validator.band, setup.progress)
    return replace(candidate, proof=proof)


def unmet(setup: Setup, candidate: Candidate) -> tuple[Demand, ...]:
    """Of a candidate `with_proof`."""
    fit = candidate.fit
    conditions = fit.conditions
    slack = _PIN_MISSED * plane.gain(conditions.values) + _ROUNDING * _scale(setup)
    missed = conditions.pinned & ~(plane.gain(fit.errors) <= slack)
    at_dc = (conditions.s == setup.dc) & (conditions.orders == 0)
    failed = [
        *_exceeded(setup, candidate),
        *[PINS] * bool((missed & ~at_dc).any()),
        *[DC] * bool(missed @ at_dc),
    ]
    if candidate.reciprocal and not _is_symmetric(fit):
        failed.append(SYMMETRY)
    return tuple(demand for demand in DEMANDS if demand in failed)


def _exceeded(setup: Setup, candidate: Candidate) -> Iterator[Demand]:
    fit, proof, settings = candidate.fit, candidate.proof, setup.settings
    bounds = limits.bounds_in_force(setup.validator, settings)
    stable = proof is not None and proof.part.states == fit.part.states

    def is_exceeded(bound: Bound) -> bool:
        return proof is None or not meets(proof, (bound,), stable)

    for bound in filter(is_exceeded, bounds.asked):
        yield MAX_GAIN if bound.limit == settings.max_gain else PASSIVE
    is_exact = np.abs(fit.errors).max() <= _EXACT * _scale(setup)
    if bounds.outside and stable and not is_exact and is_exceeded(bounds.outside):
        yield OUTSIDE


def _scale(setup: Setup) -> float:
    """The size of the response where it counts, which a weight may put far below its peak."""
    return min(setup.validator.system_peak, setup.reference.scale)


def _is_symmetric(fit: Fit) -> bool:
    values = fit.conditions.values - fit.errors
    return bool(np.abs(values - values.mT).max() <= _SYMMETRIC * np.abs(values).max())


def lifting(settings: Settings, demands: tuple[Demand, ...]) -> Remedy:
    """The button that lifts these demands. Symmetry has no setting, and stays."""
    unpinned = tuple(replace(point, pinned=False) for point in settings.points)
    remedies = {
        PASSIVE: Remedy("Do not make it passive", {"passive": False}),
        MAX_GAIN: Remedy("Lift the bound", {"max_gain": None}),
        PINS: Remedy("Unpin the points", {"points": unpinned}),
        DC: Remedy("Do not match DC", {"match_dc": False}),
        OUTSIDE: Remedy("Lift the limit", {"limit_outside": False}),
    }
    chosen = [remedies[demand] for demand in demands if demand in remedies]
    changes = {name: value for remedy in chosen for name, value in remedy.changes.items()}
    return chosen[0] if len(chosen) == 1 else Remedy("Lift these demands", changes)


def failure_advice(setup: Setup, demand: Demand, conflicts: tuple[Demand, ...], factor: float) -> Advice:
    """The best candidate that met the demand failed the `conflicts`, and had `factor` times the error."""
    settings, lift = setup.settings, lifting(setup.settings, (demand,))
    own = [lift] if lift.changes else []
    if conflicts and factor < _TELLING:
        other = conflicts[0].action[0].lower() + conflicts[0].action[1:]
        text = (
            f"That conflicts with {other}: no model of this order was found that does both. Lift one of them."
        )
        return Advice(
            f"{demand.failure} {text}", *own, *[x for x in [lifting(settings, conflicts[:1])] if x.changes]
        )
    if factor > 1:
        text = (
            f"{demand.action} would make the error {_times(factor)} as large at this order. Raise the order."
        )
        return Advice(f"{demand.failure} {text}", *higher_order(settings, settings.order + 2), *own)
    if settings.strategy != "optimal":
        return Advice(f"{demand.failure} These poles do not allow it. Choose others, or more of them.", *own)
    text = "No model of this order was found that allows it. Raise the order, or lift the demand."
    return Advice(f"{demand.failure} {text}", *higher_order(settings, settings.order + 2), *own)


def cost_advice(settings: Settings, demands: tuple[Demand, ...], factor: float) -> Advice:
    actions = " and ".join(x.action[0].lower() + x.action[1:] for x in demands)
    return Advice(
        f"The error is {_times(factor)} as large because of {actions}. "
        "Lift that if you do not need it, or raise the order.",
        lifting(settings, demands),
        *higher_order(settings, settings.order + 2),
    )


def _times(factor: float) -> str:
    return f"{float(f'{factor:.2g}'):g} times" if factor < 1e3 else "over 1,000 times"


def asymmetric_pins(setup: Setup, fit: Fit) -> Iterator[Advice]:
    """The warning for a network that would be reciprocal but for a pinned value."""
    system, pinned = setup.reference.system, fit.conditions.pinned
    if (
        not limits.may_be_reciprocal(system, setup.settings)
        or not pinned.any()
        or pinned.all()
        or _is_symmetric(fit)
    ):
        return
    problem = setup.problem(
        setup.conditions(setup.automatic_frequencies(fit.conditions)), setup.settings.order
    )
    free = problem.only(~problem.pinned)
    error = float(np.linalg.norm(fit.errors[~problem.pinned] * free.scale[:, None, None]))
    if limits.is_reciprocal(system, setup.settings, free, error) and limits.pins_asymmetry(problem):
        matched = tuple(
            x
            for x, given in ((PINS, any(x.pinned for x in setup.settings.points)), (DC, setup.dc is not None))
            if given
        )
        yield Advice(
            "The model is not reciprocal, because a value that it matches exactly is not symmetric in the "
            "data. No order changes that. Do not match that value, if you need a reciprocal model.",
            lifting(setup.settings, matched),
        )
