"""The three methods that make a discrete model of a continuous system.

A hold and Tustin's method convert the continuous reduced model. A fit runs the ordinary methods in z, and
gives way to Tustin's model where that is better.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.jobs.sampling.conversions import Hold, Tustin, conversion_for
from lsmm_gui.jobs.sampling.derivative import filter_note, filtered, ringing_note, with_derivative
from lsmm_gui.jobs.sampling.reference import continuous_of
from lsmm_gui.reduction import demands, verdict
from lsmm_gui.reduction.advice import Advice, Remedy
from lsmm_gui.reduction.assess.comparison import Comparison
from lsmm_gui.reduction.assess.validation import Validator
from lsmm_gui.reduction.candidate import Candidate, Method
from lsmm_gui.reduction.moments.fit import Fit
from lsmm_gui.reduction.moments.poles import Poles
from lsmm_gui.reduction.objectives import MEAN_SQUARE, PEAK
from lsmm_gui.reduction.setup import Setup
from lsmm_gui.systems import limits, plane
from lsmm_gui.systems.cache import Caches
from lsmm_gui.systems.dense import triangular
from lsmm_gui.systems.dense.sparse_form import joined, sparse_parts
from lsmm_gui.systems.dense.spectral_split import Part
from lsmm_gui.systems.model import StateSpace

_NOTICEABLE = 0.01  # A smaller error, as a fraction of the peak, needs no explanation.
_MOSTLY = 0.5  # A cause is named if it makes up this share of the error.
_CANCELLING = 1e3  # Terms this many times the response cost a simulation digits.
_TIE = 1.05  # Peak errors within this factor are as good as each other.
_NEAR_NYQUIST = 0.99  # Measured data seldom has a sample at that very frequency.
_CLEAR_OF_NYQUIST = 3  # The band that is offered ends this many times lower.
_WELL_BELOW = 10  # The smaller terms of a PID show this many times below the Nyquist frequency, or lower.
_CLEARLY_BETTER = 0.5  # There, a fit of an ideal derivative may have at most this share of Tustin's error.
_USE_FIT = Remedy("Fit in z", {"method": "fit", "prewarp": None})
_validators = Caches[Validator](1)  # The continuous one for each discrete one.


def discretising_methods(others: Sequence[Method]) -> tuple[Method, ...]:
    """Make the three discretising methods. Each calls the `others` for the reduction itself."""
    return (
        Method("zero-order hold", partial(_asks_for, "zoh"), partial(convert_reduced, others)),
        Method("Tustin", partial(_asks_for, "tustin"), partial(convert_reduced, others)),
        Method("fit in z", partial(_asks_for, "fit"), partial(fit_in_z, others)),
    )


def _asks_for(method: str, setup: Setup) -> bool:
    return continuous_of(setup.reference) is not setup.reference and setup.settings.effective_method == method


def convert_reduced(others: Sequence[Method], setup: Setup, start: Poles | None) -> Iterator[Candidate]:
    """Reduce in continuous time, with the same settings, and convert that model."""
    candidate, own = _convert(others, setup, start)
    if not setup.draft:
        candidate = demands.with_proof(setup, candidate)
        candidate = replace(candidate, notes=(*candidate.notes, *_conversion_advice(setup, candidate, own)))
    yield candidate


def fit_in_z(others: Sequence[Method], setup: Setup, start: Poles | None) -> Iterator[Candidate]:
    """Yield the model fitted in discrete time, or Tustin's model if that is better."""
    try:
        best = _fit(others, setup, start)
    except LsmmError:
        if setup.settings.order <= limits.MAX_SEARCH_ORDER:
            raise
        note = f"A fit in z goes up to order {limits.MAX_SEARCH_ORDER}, so this is Tustin's model."
        best = _with_note(_convert(others, setup, start)[0], note)
    else:
        # A fitter with a measure of its own has no way to weigh a rival by it.
        if not setup.draft and best.error is None and (rival := _tustin_rival(others, setup)):
            is_spoilt = _spoils_derivative(setup, best, rival)
            best = rival if is_spoilt else _beat_rival(others, setup, best, rival)
    notes = [ringing] if (ringing := ringing_note(setup, best.fit)) else []
    if not (setup.draft or setup.objective.in_loop):
        notes += _nyquist_advice(setup, best.fit)
    # The demands have been weighed already, which a candidate says by bringing its own error.
    yield replace(best, notes=(*best.notes, *notes), error=best.error or 0.0)


def _fit(others: Sequence[Method], setup: Setup, start: Poles | None) -> Candidate:
    """Fit a discrete model with the ordinary reduction methods `others`, and return the best candidate.

    The feedthrough is always fitted, since sampling changes it.
    """
    entry, warnings = verdict.choose(setup.with_settings(feedthrough="fit"), others, start)
    found = _without_cancellation(setup, entry.candidate)
    return replace(found, notes=(*warnings, *found.notes))


def _spoils_derivative(setup: Setup, best: Candidate, rival: Candidate) -> bool:
    """Tell whether the fit `best` follows an ideal derivative too badly to prefer it to Tustin's `rival`.

    That is so if it rings, or if its relative error well below the Nyquist frequency is over half the
    rival's. A fit that the user has steered by a band, points, a weight or a gain limit is never faulted.
    """
    settings = setup.settings
    if (
        not with_derivative(setup)
        or settings.band
        or settings.points
        or settings.weighting
        or settings.max_gain
    ):
        return False
    low = plane.nyquist(setup.reference.sample_time) / _WELL_BELOW
    both = (_compare(setup, x.fit) for x in (best, rival))
    ours, theirs = (x.relative[x.full.omega <= low].max(initial=0) for x in both)
    return bool(ringing_note(setup, best.fit) or ours > _CLEARLY_BETTER * theirs)


def _beat_rival(others: Sequence[Method], setup: Setup, best: Candidate, rival: Candidate) -> Candidate:
    """Return the best fit that is no worse than Tustin's model `rival`, or else that model."""
    if setup.settings.strategy == "optimal" and rival.fit.poles and not _is_no_worse(setup, best, rival):
        best = _fit(others, setup, rival.fit.poles)
    fallback = _with_note(rival, "No fit in z was found that beats Tustin's method, so this is its model.")
    best = best if _is_no_worse(setup, best, rival) else fallback
    if not (setup.by_peak and _is_judged_in_band(setup) and _nyquist_floor(setup, best.fit)):
        return best
    # A least peak that the Nyquist frequency dictates would be spread over all frequencies, for no gain.
    smooth = _fit(others, setup.with_settings(objective=MEAN_SQUARE.name), None)
    ties = [
        x for x in (smooth, fallback) if _is_no_worse(setup, x, rival) and _is_no_worse(setup, x, best, _TIE)
    ]
    return min([best, *ties], key=lambda x: MEAN_SQUARE.measure(_compare(setup, x.fit)))


def _convert(others: Sequence[Method], setup: Setup, start: Poles | None) -> tuple[Candidate, verdict.Entry]:
    """Reduce in continuous time and convert. Return the discrete candidate and the continuous one."""
    settings, ideal = setup.settings, with_derivative(setup)
    conversion = conversion_for(replace(settings, method="tustin") if ideal else settings)
    if settings.strategy == "delta":
        raise LsmmError(
            "Δ places the poles in z, so it needs the method fit. Choose that, or other poles.", "method"
        )
    poles = conversion.to_s(np.array(settings.poles, complex))
    if np.isnan(poles).any():
        raise LsmmError(
            "The poles of a discrete model are given in z, and a hold makes no negative real one. "
            "Give exp(p·Ts) for a pole p.",
            "poles",
        )
    plain = replace(settings, discretise=None, method=None, prewarp=None, poles=tuple(poles))
    if setup.reference.grows and isinstance(conversion, Tustin):
        # A fast pole follows growth only together with a constant, and with a high gain beyond the band.
        plain = replace(plain, feedthrough="fit", limit_outside=False)
    continuous = Setup.of(_continuous_validator(setup), plain, setup.draft, setup.progress)
    entry, warnings = verdict.choose(continuous, others, _map_poles(start, conversion, to_z=False))
    own = entry.candidate.fit
    F, G, H, D = conversion.convert(*own.part, own.D)
    conditions = setup.first_conditions(0.0, triangular.block_poles(F))
    fit = Fit(conditions, Part(F, G, H), D, _map_poles(own.poles, conversion, to_z=True), own.converged)
    notes = (*warnings, *entry.candidate.notes, *([filter_note(setup, ideal)] if ideal else []))
    return _without_cancellation(setup, Candidate(fit, notes, error=0.0)), entry


def _without_cancellation(setup: Setup, candidate: Candidate) -> Candidate:
    """Rewrite modes that nearly cancel as a cascade, which a recursion can run accurately."""
    fit, validator = candidate.fit, setup.validator
    z, omega = fit.conditions.z[fit.conditions.orders == 0], validator.survey.omega
    if setup.draft or triangular.largest_term(*fit.part, z) <= _CANCELLING * validator.whole_peak:
        return candidate
    model = StateSpace(*fit.part, fit.D, sample_time=setup.reference.sample_time)
    F, G, H = joined(sparse_parts(model, omega[omega > 0], "single"))
    if len(F) != fit.part.states:
        return candidate
    return replace(candidate, fit=replace(fit, part=Part(F + np.eye(len(F)), G, H)), proof=None)


def _continuous_validator(setup: Setup) -> Validator:
    """Return a validator that compares models with the continuous system instead of the sampled one.

    An ideal derivative that shows in the band is filtered first. The orders of a family share the validator.
    """
    discrete, band = setup.validator, setup.settings.band
    if discrete.reference.grows:  # Its continuous band would end with the dynamics, whatever the sample time.
        band = discrete.span

    def make() -> Validator:
        own = continuous_of(setup.reference)
        if ideal := with_derivative(setup):
            own = filtered(ideal, setup.reference.sample_time, setup.progress)
        return Validator(own, band, setup.progress, discrete.weighting)

    return _validators[discrete].fetch(None, make)


def _map_poles(poles: Poles | None, conversion: Hold | Tustin, to_z: bool) -> Poles | None:
    """Map poles between s and z, or return None if a pair would not stay in the upper half-plane."""
    if poles is None:
        return None
    values = conversion.to_z(poles.values) if to_z else conversion.to_s(poles.values)
    holds = np.isfinite(values).all() and np.array_equal(np.sign(values.imag), np.sign(poles.values.imag))
    return replace(poles, values=values) if holds else None


def _tustin_rival(others: Sequence[Method], setup: Setup) -> Candidate | None:
    with suppress(LsmmError):
        return _convert(others, setup, None)[0]
    return None


def _with_note(candidate: Candidate, note: str) -> Candidate:
    return replace(candidate, notes=(*candidate.notes, note))


def _is_no_worse(setup: Setup, candidate: Candidate, rival: Candidate, slack: float = 1.0) -> bool:
    """Tell whether a candidate is at least as good as its rival.

    The requirements in `DEMANDS` that each fails to meet decide first. If those are the same, the candidate's
    error may be up to `slack` times the rival's. If no objective was chosen, the peak error counts as well.
    """
    pair = candidate, rival
    entries = [verdict.Entry(setup, "", replace(demands.with_proof(setup, x), error=None)) for x in pair]
    ours, theirs = ([demand in entry.unmet for demand in demands.DEMANDS] for entry in entries)
    if ours != theirs:
        return ours < theirs
    if not _is_judged_in_band(setup):
        return entries[0].error <= slack * entries[1].error
    first, second = (_compare(setup, x.fit) for x in pair)
    objectives = [setup.objective.yardstick]
    if setup.settings.objective is None:
        objectives.append(PEAK)
    return all((goal.measure(first) or 0) <= slack * (goal.measure(second) or 0) for goal in objectives)


def _is_judged_in_band(setup: Setup) -> bool:
    """Tell whether models are compared over the whole band, and not at the user's own points."""
    return setup.settings.automatic and all(point.pinned for point in setup.points)


def _compare(setup: Setup, fit: Fit) -> Comparison:
    return setup.validator.validate(fit.part, fit.D, setup.progress)


def _conversion_advice(setup: Setup, candidate: Candidate, own: verdict.Entry) -> Iterator[str]:
    name = "a hold" if setup.settings.method == "zoh" else "Tustin's method"
    if set(demands.unmet(setup, candidate)) - set(own.unmet):
        text = f"The continuous model meets demands that {name} does not keep. A fit in z can meet them."
        yield Advice(text, _USE_FIT)
    if with_derivative(setup):  # Its filter has a note of its own.
        return
    before, after = (
        x.validator.validate(fit.part, fit.D, setup.progress, polish=False)
        for x, fit in ((own.setup, own.candidate.fit), (setup, candidate.fit))
    )
    error = after.absolute.max()
    if error > _NOTICEABLE * setup.validator.system_peak and before.absolute.max() < _MOSTLY * error:
        cause = "A hold is exact at the samples for held inputs, but lags by half a sample. "
        yield Advice(
            "Most of the error comes from the conversion to discrete time, so no order cures it. "
            + (cause if setup.settings.method == "zoh" else "")
            + "Fit in z, or shorten the sample time.",
            _USE_FIT,
        )


def _nyquist_floor(setup: Setup, fit: Fit) -> float:
    """Return the error that no discrete model can avoid, if it is most of this fit's, and otherwise 0.

    At the Nyquist frequency a discrete model is real, so the system's imaginary part is all error.
    """
    top = plane.nyquist(setup.reference.sample_time)
    survey = setup.validator.survey
    near = np.flatnonzero(setup.validator.counts(survey.omega) & (survey.omega >= _NEAR_NYQUIST * top))
    least = plane.gain(survey.values[near[-1:]].imag).max(initial=0)
    return float(least) if least and least > _MOSTLY * _compare(setup, fit).absolute.max() else 0.0


def _nyquist_advice(setup: Setup, fit: Fit) -> Iterator[str]:
    validator, top = setup.validator, plane.nyquist(setup.reference.sample_time)
    if (share := _nyquist_floor(setup, fit) / validator.system_peak) > _NOTICEABLE:
        high = float(f"{top / _CLEAR_OF_NYQUIST:.2g}")
        low = float(f"{min(validator.band[0], high / 10):.2g}")
        yield Advice(
            f"No discrete model has the system's phase at the Nyquist frequency, {top:.4g} rad/s, which "
            f"makes an error of {100 * share:.3g} % there. A band that ends lower gives a better model.",
            Remedy(f"Set the band to {low:g} to {high:g} rad/s", {"band": (low, high)}),
        )
