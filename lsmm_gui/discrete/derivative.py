"""Keeping an ideal derivative, as of a PD or PID controller, in a discrete model.

A response that grows with frequency is a polynomial in s plus a proper rest. No causal model follows the
polynomial up to the Nyquist frequency, and a fit that tries gives up the other terms or rings. So:

1. The rest is reduced and discretised by the method that was asked for.
2. In the polynomial, s becomes the filtered difference (1 − p)(z − 1)/(Ts·(z − p)), whose pole is p.
3. The sum of the two is judged against the system as it was given.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np
from numpy.polynomial import Polynomial

from lsmm_gui.discrete.reference import at_sample_time, continuous_of
from lsmm_gui.reduction.advice import Advice, Remedy
from lsmm_gui.reduction.assess.validation import Validator
from lsmm_gui.reduction.candidate import Candidate
from lsmm_gui.reduction.moments.fit import Fit
from lsmm_gui.reduction.moments.poles import Poles
from lsmm_gui.reduction.setup import Setup
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense import triangular
from lsmm_gui.systems.dense.chain import exact_chain
from lsmm_gui.systems.dense.spectral_split import Part
from lsmm_gui.systems.model import StateSpace
from lsmm_gui.systems.reference.dense import DenseReference
from lsmm_gui.systems.reference.evaluator import Evaluator

Fitter = Callable[[Setup, Poles | None], Iterable[Candidate]]

_FILTERED = -0.5  # Tustin's image of a filter with the time constant Ts/6. Its gain ends at 6/Ts.
_NOTICEABLE = 1e-3  # A derivative below this share of the peak is not worth a state.
_RINGING = 10
_validators: WeakKeyDictionary[Validator, Validator] = WeakKeyDictionary()


def keep_derivative(fitter: Fitter, setup: Setup, start: Poles | None) -> Iterator[Candidate]:
    """Run `fitter`, on the proper rest alone if the system has an ideal derivative."""
    own, settings, step = continuous_of(setup.reference), setup.settings, setup.reference.sample_time
    if not (isinstance(own, DenseReference) and own.grows and _may_split(setup, own.polynomial)):
        yield from fitter(setup, start)
        return
    is_held = settings.effective_method == "zoh"
    part, D = difference_form(own.polynomial, step, 0.0 if is_held else _FILTERED)
    least = part.states + max(own.kept_part(setup.progress).states, settings.pole_count, len(own.modes) > 0)
    if settings.order < least:
        note = Advice(
            f"The system has an ideal derivative, which needs order {least} to be kept. Raise the order.",
            Remedy(f"Raise the order to {least}", {"order": least}),
        )
        yield from (replace(x, notes=(*x.notes, note)) for x in fitter(setup, start))
        return
    form = "a backward difference" if is_held else f"a difference with a filter of {step / 6:.3g} s"
    kept = f"The ideal derivative is kept as {form}. To choose the filter yourself, put it in the model."
    for found in _fit_rest(fitter, setup, own, settings.order - part.states, start):
        whole = found.fit.part.beside(part)
        conditions = setup.first_conditions(0.0, triangular.block_poles(whole.F))
        fit = Fit(conditions, whole, found.fit.D + D, found.fit.poles, found.fit.converged)
        yield Candidate(fit, (*found.notes, kept), error=0.0)


def difference_form(polynomial: Array, sample_time: float, pole: float) -> tuple[Part, Array]:
    """Realise the terms in s, s², … of `polynomial`, [power, output, input], with differences in place of s.
    Give the fewest states that do so, and their feedthrough."""
    degree, inputs = len(polynomial) - 1, polynomial.shape[2]
    difference = Polynomial([1, pole - 1]) * (1 - pole) / sample_time  # In powers of 1/(z − pole).
    terms = np.zeros(polynomial.shape)
    for power in range(1, degree + 1):
        terms[: power + 1] += (difference**power).coef[:, None, None] * polynomial[power]
    size = degree * inputs
    chain = Part(pole * np.eye(size) + np.eye(size, k=-inputs), np.eye(size, inputs), np.hstack([*terms[1:]]))
    return exact_chain(chain, pole, radius=0.0, rate=1.0, noise=0.0), terms[0]


def ringing_note(setup: Setup, fit: Fit) -> Iterator[str]:
    """Warn of a fit that follows a growing response inside the band by a far higher gain outside it."""
    reference, top = setup.reference, plane.nyquist(setup.reference.sample_time)
    if setup.draft or not reference.grows:
        return
    own = plane.gain(reference.response(np.array([top]), setup.progress)).item()
    found = plane.gain(triangular.transfer(*fit.part, np.array([-1 + 0j])) + fit.D).item()
    if found > _RINGING * own > 0:
        yield Advice(
            f"At the Nyquist frequency the model's gain is {found / own:.3g} times the system's, so it rings "
            "and amplifies noise. Use Tustin's method, or give the derivative a filter.",
            Remedy("Use Tustin's method", {"method": "tustin"}),
        )


def _may_split(setup: Setup, polynomial: Array) -> bool:
    """Tell whether the derivative shows, and whether the request leaves its form to this module."""
    settings, validator = setup.settings, setup.validator
    is_steered = settings.band or settings.points or settings.weighting or settings.max_gain
    if settings.strategy != "optimal" or settings.goal.in_loop:
        return False
    if is_steered and settings.effective_method == "fit":
        return False
    top = 1j * validator.span[1]
    growth = np.tensordot(top ** np.arange(1, len(polynomial)), polynomial[1:], 1)
    return plane.gain(growth[None]).item() > _NOTICEABLE * validator.system_peak


def _fit_rest(
    fitter: Fitter, setup: Setup, own: DenseReference, order: int, start: Poles | None
) -> Iterable[Candidate]:
    if not len(own.modes):
        nothing = Fit(
            setup.first_conditions(0.0, np.zeros(0)), Part.empty(own.shape), own.polynomial[0], None
        )
        return [Candidate(nothing)]
    settings, progress = replace(setup.settings, order=order), setup.progress
    if (validator := _validators.get(setup.validator)) is None:
        part = own.part(np.ones(len(own.modes), bool), progress)
        rest = StateSpace(*part, own.polynomial[0], delays=own.system.delays)
        continuous = Evaluator(rest).reference(None, None, progress)
        reference = at_sample_time(continuous, settings.discretise, progress)
        validator = Validator(reference, setup.validator.band, progress, setup.validator.weighting)
        _validators[setup.validator] = validator
    return fitter(Setup.of(validator, replace(settings, band=validator.band), setup.draft, progress), start)
