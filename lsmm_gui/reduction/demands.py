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
from lsmm_gui.systems.gain.proof import meets, provable_response
from lsmm_gui.systems.precision import EXACT_FIT

# A pin is missed by more than this fraction of its value. A value that rounding in a file put beyond a bound
# is moved by less.
_PIN_MISSED = 5e-6
_EXACT = 1e-8  # A fit this close has found the system itself, whose gain outside the band is no fault.
# If meeting a demand takes this many times the error, the warning names that cost, and not a conflict with
# another demand.
_TELLING = 10
_SYMMETRIC = 1e-9  # A model with less asymmetry than this fraction of its response counts as reciprocal.


@dataclass(frozen=True)
class Demand:
    name: str
    """Its name in `Result.unmet`."""
    action: str
    """The words for meeting it inside a sentence, such as `matching the DC gain`."""
    failure: str
    """A sentence that says that it does not hold."""
    button: str = ""
    """The label of the button that lifts it. Symmetry has no setting, and so no button."""

    @property
    def subject(self) -> str:
        """The `action` with a capital first letter, such as `Matching the DC gain`, to start a sentence."""
        return self.action[0].upper() + self.action[1:]


PASSIVE = Demand("passive", "making the model passive", "The model is not passive.", "Do not make it passive")
MAX_GAIN = Demand("max_gain", "bounding the gain", "The gain exceeds its bound.", "Lift the bound")
PINS = Demand(
    "pins", "matching the pinned points", "The pinned conditions are not all met.", "Unpin the points"
)
DC = Demand("match_dc", "matching the DC gain", "The DC gain is not matched.", "Do not match DC")
SYMMETRY = Demand("symmetry", "making the model reciprocal", "The model is not reciprocal.")
OUTSIDE = Demand(
    "limit_outside",
    "limiting the gain outside the band",
    "The gain outside the band is high.",
    "Lift the limit",
)
DEMANDS = PASSIVE, MAX_GAIN, PINS, DC, SYMMETRY, OUTSIDE
"""All demands, the most important first."""


def with_proof(setup: Setup, candidate: Candidate) -> Candidate:
    """Return the candidate with its `proof` set: its response, prepared for testing gain and passivity.

    A candidate that already has a `proof` keeps it.
    """
    fit, system = candidate.fit, setup.reference.system
    proof = candidate.proof or provable_response(
        fit.part, fit.D, system, setup.validator.band, setup.progress
    )
    return replace(candidate, proof=proof)


def unmet(setup: Setup, candidate: Candidate) -> tuple[Demand, ...]:
    """List the requirements that a candidate model fails, among its bounds, pinned values and symmetry.

    The candidate must have been through `with_proof`.
    """
    fit = candidate.fit
    conditions = fit.conditions
    slack = _PIN_MISSED * plane.gain(conditions.values) + EXACT_FIT * _response_size(setup)
    missed = conditions.pinned & ~(plane.gain(fit.errors) <= slack)
    at_dc = (conditions.s == setup.dc) & (conditions.orders == 0)
    fails = dict.fromkeys(_exceeded_bounds(setup, candidate), True)
    fails[PINS], fails[DC] = (missed & ~at_dc).any(), (missed & at_dc).any()
    fails[SYMMETRY] = candidate.reciprocal and not _is_symmetric(fit)
    return tuple(demand for demand in DEMANDS if fails.get(demand))


def _exceeded_bounds(setup: Setup, candidate: Candidate) -> Iterator[Demand]:
    fit, proof, bounds = candidate.fit, candidate.proof, setup.bounds
    stable = proof is not None and proof.part.states == fit.part.states

    def is_exceeded(bound: Bound) -> bool:
        return proof is None or not meets(proof, (bound,), stable)

    for bound in filter(is_exceeded, bounds.asked):
        yield MAX_GAIN if bound.limit == setup.settings.max_gain else PASSIVE
    is_exact = np.abs(fit.errors).max() <= _EXACT * _response_size(setup)
    if bounds.outside and stable and not is_exact and is_exceeded(bounds.outside):
        yield OUTSIDE


def _response_size(setup: Setup) -> float:
    """Return the size of the response where errors count, which a weight may put far below its peak."""
    return min(setup.validator.system_peak, setup.reference.scale)


def _is_symmetric(fit: Fit) -> bool:
    values = fit.conditions.values - fit.errors
    return bool(np.abs(values - values.mT).max() <= _SYMMETRIC * np.abs(values).max())


def lifting(settings: Settings, *demands: Demand) -> tuple[Remedy, ...]:
    """Offer one remedy that switches off these demands, or none if no setting controls them."""
    unpinned = tuple(replace(point, pinned=False) for point in settings.points)
    off = {PINS: ("points", unpinned), MAX_GAIN: ("max_gain", None)}
    changes = dict(off.get(x, (x.name, False)) for x in demands if x.button)
    labels = [x.button for x in demands if x.button]
    return (Remedy(labels[0] if len(labels) == 1 else "Lift these demands", changes),) if labels else ()


def failure_advice(setup: Setup, demand: Demand, conflicts: tuple[Demand, ...], factor: float) -> Advice:
    """Make the warning that a demand is not met, with the reason and the remedies.

    The best candidate that met it failed the demands `conflicts`, and had `factor` times the error.
    """
    settings, lift = setup.settings, lifting(setup.settings, demand)
    remedies = *higher_order(settings, settings.order + 2), *lift
    if conflicts and factor < _TELLING:
        why = f"That conflicts with {conflicts[0].action}: no model of this order was found that does both."
        why, remedies = f"{why} Switch off one of the two.", (*lift, *lifting(settings, conflicts[0]))
    elif factor > 1:
        cost = f"would make the error {_format_factor(factor)} as large at this order"
        why = f"{demand.subject} {cost}. Raise the order."
    elif settings.strategy != "optimal":
        why, remedies = "These poles do not allow it. Choose others, or more of them.", lift
    else:
        why = "No model of this order was found that allows it. Raise the order, or switch that off."
    return Advice(f"{demand.failure} {why}", *remedies)


def cost_advice(settings: Settings, demands: tuple[Demand, ...], factor: float) -> Advice:
    """Make the warning that meeting these demands multiplies the error by `factor`."""
    causes = " and ".join(x.action for x in demands)
    return Advice(
        f"The error is {_format_factor(factor)} as large because of {causes}. "
        "Switch that off if you do not need it, or raise the order.",
        *lifting(settings, *demands),
        *higher_order(settings, settings.order + 2),
    )


def _format_factor(factor: float) -> str:
    return f"{float(f'{factor:.2g}'):g} times" if factor < 1e3 else "over 1,000 times"


def asymmetric_pins(setup: Setup, fit: Fit) -> Iterator[Advice]:
    """Warn if a network's model is not reciprocal only because a pinned value is not symmetric."""
    settings, pinned = setup.settings, fit.conditions.pinned
    if not setup.may_be_reciprocal or not pinned.any() or pinned.all() or _is_symmetric(fit):
        return
    problem = setup.problem(setup.conditions_like(fit.conditions), settings.order)
    free = problem.only(~problem.pinned)
    error = float(np.linalg.norm(fit.errors[~problem.pinned] * free.scale[:, None, None]))
    if setup.is_reciprocal(free, error) and limits.pins_asymmetry(problem):
        matched = [PINS] if any(x.pinned for x in settings.points) else []
        if setup.dc is not None:
            matched.append(DC)
        yield Advice(
            "The model is not reciprocal, because a value that it matches exactly is not symmetric in the "
            "data. No order changes that. Do not match that value, if you need a reciprocal model.",
            *lifting(settings, *matched),
        )
