"""The warnings about a result's errors and stability, each with its remedy."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lsmm_gui.reduction.advice import Advice, Remedy, higher_order, percent
from lsmm_gui.reduction.assess.confirmation import AGREEMENT, RESOLUTION, Confirmation
from lsmm_gui.reduction.assess.validation import SAME_FREQUENCY
from lsmm_gui.reduction.moments.pole_region import Region
from lsmm_gui.reduction.objectives import PEAK
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Point, Settings
from lsmm_gui.systems import grid, plane
from lsmm_gui.systems.arrays import Array, Band
from lsmm_gui.systems.dense import spectrum, triangular
from lsmm_gui.systems.dense.modal import Modal
from lsmm_gui.systems.model import Measured
from lsmm_gui.systems.networks.passivity import format_frequency
from lsmm_gui.systems.precision import EPS
from lsmm_gui.wording import count

_EXACT = 10 * RESOLUTION  # Below this fraction of the peak, a confirmed error is reported as an exact match.
# A model of less than the order asked for reproduces the response if its error is below this fraction of the
# peak.
_REPRODUCED = 1e-4
_MOSTLY_WRONG = 0.5  # An error of this fraction of a peak leaves little of the response.
# An error above this multiple of the peak is clearly worse than that of a zero model.
_WORSE_THAN_NOTHING = 1.2
# The user's points mislead if the peak error is this many times the largest error at them.
_BETWEEN_POINTS = 100
_NOTICEABLE = 0.01  # An error below this fraction of the peak is too small for most warnings.
_LARGE_STATIC = 0.05  # A static error above this fraction gets a warning.
_STATIC_SURPRISE = 3  # So does a noticeable one that is this many times the headline error.
_FEWEST_FOR_DELAY = 10  # It takes this many samples to tell whether the phase is a straight line.
_CURVED = 0.15  # A phase that leaves its line by this fraction of the whole lag is not that of a delay.
_WILD_OUTSIDE = 10  # Outside the band, a gain above this multiple of the system's peak gets a warning.


def cautions(result: Result, checked: Confirmation) -> list[str]:
    """Collect the warnings about a result. If a closed loop was fitted, the model's own errors get none."""
    checks = [
        _warn_of_lower_order,
        _warn_if_unconfirmed,
        _warn_of_stability,
        _warn_of_growth,
        _warn_of_undamped_pole,
        _warn_of_large_error,
        _warn_of_static_error,
        _warn_of_delay,
        _warn_of_relative_floor,
        _warn_of_weak_channel,
        _warn_of_gain_outside,
        _warn_of_unweighted_error,
        _warn_of_cancellation,
        _warn_if_unconverged,
        _warn_of_damping_floor,
    ]
    if result.settings.goal.in_loop:
        checks = [_warn_if_unconfirmed, _warn_of_cancellation]
    return [warning for check in checks for warning in check(result, checked)]


def _offer_band(band: Band) -> Remedy:
    low, high = (float(f"{end:.2g}") for end in band)
    return Remedy(f"Set the band to {low:g} to {high:g} rad/s", {"band": (low, high)})


def _offer_point(settings: Settings, omega: float) -> tuple[Remedy, ...]:
    """Offer to add a point at `omega`, unless there is one already or a typed Δ fixes their number."""
    if settings.strategy == "delta" or any(point.s == 1j * omega for point in settings.points):
        return ()
    return (Remedy(f"Add a point at {omega:.4g} rad/s", {"points": (*settings.points, Point(1j * omega))}),)


def _warn_of_lower_order(result: Result, checked: Confirmation) -> Iterator[str]:
    settings, error = result.settings, result.errors.peak_fraction
    if settings.strategy != "optimal" or result.order >= settings.order:
        return
    instead = f"so that smaller model is given instead of order {settings.order}."
    if error > _REPRODUCED or not (result.confirmed or result.draft):
        yield f"No model was found that does better than order {result.order}, {instead}"
    else:
        how = "exactly" if error < _EXACT else f"to {error:.0e} of its peak"
        yield f"Order {result.order} already reproduces the response {how}, {instead}"


def _warn_if_unconfirmed(result: Result, checked: Confirmation) -> Iterator[str]:
    if result.confirmed or result.draft:
        return
    if not checked.comparison.validator.reference.resolved:
        yield "The errors are unconfirmed, since a resonance may have been missed. Set a narrower band."
    elif checked.doubt < _NOTICEABLE * AGREEMENT:
        yield (
            f"The errors are unconfirmed: the system's response is known only to {checked.doubt:.0e} of its "
            "peak, so take them as no smaller than that. The errors of a lower order can be confirmed."
        )
    else:
        size = f"by {checked.doubt:.0e} of the peak" if checked.doubt < 1 else "by more than the peak"
        yield (
            f"The errors are unconfirmed: direct solves differ from the response that was used {size}. "
            "Set a narrower band, or give the model in a form that is less sensitive to rounding."
        )


def _warn_of_stability(result: Result, checked: Confirmation) -> Iterator[str]:
    settings = result.settings
    optimal = Remedy("Use optimal poles", {"strategy": "optimal", "poles": (), "delta": ()})
    remedies = () if settings.strategy == "optimal" and not settings.poles else (optimal,)
    if reason := checked.comparison.validator.reference.why_unknown:
        yield f"Whether the system is stable is unknown: {reason}."
    if not result.stable and result.system_stable is not False and remedies:
        text = "The reduced model is not stable. Move its poles, or choose the optimal strategy."
        yield Advice(text, optimal)
    if not result.stable and result.system_stable and not remedies:
        yield "The reduced model is not stable, though the system is. Try another order."
    if result.stable and result.system_stable is False:
        yield Advice(
            "The system is not stable, but this model is. The optimal strategy keeps its unstable part.",
            *remedies,
        )


def _warn_of_growth(result: Result, checked: Confirmation) -> Iterator[str]:
    """Warn that a response which grows without bound is reduced only inside the band."""
    validator = checked.comparison.validator
    if validator.reference.grows:
        yield (
            "The response grows with frequency, so it is reduced inside the band only, up to "
            f"{validator.band[1]:.3g} rad/s. Set the band to the frequencies that you need."
        )


def _warn_of_undamped_pole(result: Result, checked: Confirmation) -> Iterator[str]:
    comparison = checked.comparison
    if len(own := comparison.own_axis[grid.within(comparison.own_axis, comparison.validator.span)]):
        yield (
            f"The model has an undamped pole at {own[0]:.6g} rad/s that the system lacks. The error is "
            "unbounded there, and is measured nearby. Remove that pole, or give it some damping."
        )


def _warn_of_large_error(result: Result, checked: Confirmation) -> Iterator[str]:
    """Warn of a peak error that is unbounded, that is large, or that the user's points conceal."""
    validator, settings, errors = checked.comparison.validator, result.settings, result.errors
    omega, fraction = errors.peak_frequency, errors.peak_fraction
    is_worse_between = errors.peak > _BETWEEN_POINTS * errors.worst_point
    own = np.abs(plane.to_s(result.poles, validator.reference.sample_time).imag)
    undamped = validator.axis[grid.within(validator.axis, validator.span) & (validator.axis > 0)]
    if len(missing := np.sort(grid.clear_of(undamped, own, SAME_FREQUENCY))):
        below = validator.band[0], 0.9 * missing[0]
        yield Advice(
            f"The model leaves out {count(len(missing), 'undamped mode')}. The error is unbounded there, "
            f"and is measured {100 * spectrum.RESONANCE_MARGIN:g} % away. "
            "Raise the order or narrow the band to keep every mode.",
            *higher_order(settings, result.order + 2 * len(missing)),
            *([_offer_band(below)] if 1.2 * below[0] < below[1] else []),
        )
    elif min(fraction, errors.weighted or fraction) > _MOSTLY_WRONG and not _fits_relatively(result):
        size = "larger than" if fraction > _WORSE_THAN_NOTHING else f"{100 * fraction:.0f} % of"
        text = f"The error at {omega:.4g} rad/s is {size} the system's own peak. "
        if not settings.automatic:
            yield Advice(text + "Add a point there.", *_offer_point(settings, omega))
            return
        by_peak = Remedy("Minimise the peak error", {"objective": PEAK.name})
        yield Advice(
            text + "Raise the order, narrow the band, or change the objective.",
            *higher_order(settings, 2 * settings.order),
            *([] if settings.goal is PEAK else [by_peak]),
        )
    elif not settings.automatic and is_worse_between and fraction > _NOTICEABLE:
        yield Advice(
            f"The model fits at the points far better than at {omega:.4g} rad/s, "
            f"where the error is {errors.peak:.3g}. Add a point there if that frequency matters.",
            *_offer_point(settings, omega),
        )
    elif settings.goal.is_relative and not _fits_relatively(result):
        yield Advice(
            f"The relative error is {100 * (errors.minimised or 0):.0f} %. "
            "Raise the order or narrow the band.",
            *higher_order(settings, 2 * settings.order),
        )


def _warn_of_static_error(result: Result, checked: Confirmation) -> Iterator[str]:
    error, settings = result.errors.static_error or 0.0, result.settings
    hidden = max(_NOTICEABLE, _STATIC_SURPRISE * settings.goal.tolerated(result.errors))
    if error > min(_LARGE_STATIC, hidden) and not settings.match_dc:
        size = percent(error, 2) if np.isfinite(error) else "infinitely far"
        yield Advice(
            f"The static gain is {size} off. The response to a steady load settles at the wrong value. "
            "Match DC (--match-dc) if that matters.",
            Remedy("Match DC", {"match_dc": True}),
        )


def _warn_of_delay(result: Result, checked: Confirmation) -> Iterator[str]:
    """Warn if measured data seems to hold a pure delay.

    A delay shows as a phase that falls in a straight line, and each half turn of it takes a state.
    """
    system, comparison = checked.comparison.validator.reference.system, checked.comparison
    if not isinstance(system, Measured) or result.settings.delay is not None:
        return
    omega, values = comparison.full.omega[comparison.in_span], comparison.full.values[comparison.in_span]
    if result.errors.peak_fraction < _NOTICEABLE or len(omega) < _FEWEST_FOR_DELAY:
        return
    channels = values.reshape(len(omega), -1)
    phase = np.unwrap(np.angle(channels[:, np.argmax(np.abs(channels).sum(axis=0))]))
    line = np.polynomial.Polynomial.fit(omega, phase, 1)(omega)
    lag, affordable = line[0] - line[-1], np.pi * max(result.order / min(system.shape) / 2, 3)
    if lag > affordable and np.abs(phase - line).max() < _CURVED * lag:
        yield Advice(
            f"The data lags by about {lag / np.ptp(omega):.3g} s, which takes many states to imitate. "
            "Take that delay out first (--delay auto).",
            Remedy("Take the delay out", {"delay": "auto"}),
        )


def _fits_relatively(result: Result) -> bool:
    """Tell whether the relative error was minimised, and came out at 50 % or less."""
    return result.settings.goal.is_relative and (result.errors.minimised or 0) <= _MOSTLY_WRONG


def _warn_of_relative_floor(result: Result, checked: Confirmation) -> Iterator[str]:
    """Warn if the lower limit on the divisor |W| hides a larger relative error."""
    comparison = checked.comparison
    if not result.settings.goal.is_relative:
        return
    hidden = comparison.unfloored > max((1 + AGREEMENT) * result.errors.relative, _EXACT)
    if hidden.any():
        omega, floor = comparison.full.omega, comparison.floor
        yield Advice(
            f"The relative error divides by no less than {floor:.2g}, below which the response is not known "
            f"well. Divided by the response itself, it reaches {comparison.unfloored.max():.3g} at "
            f"{omega[np.argmax(comparison.unfloored)]:.4g} rad/s. Set a band that leaves that out.",
            *_offer_band_without(omega[hidden], result.band),
        )


def _offer_band_without(omega: Array, band: Band) -> list[Remedy]:
    """Offer the widest part of `band` that avoids the frequencies `omega`, if it spans over an octave."""
    edges = np.r_[band[0], omega[omega > 0], band[1]]
    lows, highs = edges[:-1] * np.r_[1, np.full(len(edges) - 2, 1.2)], edges[1:] / 1.2
    widest = int(np.argmax(highs / np.maximum(lows, EPS * highs)))
    return [_offer_band((lows[widest], highs[widest]))] if highs[widest] > 2 * lows[widest] else []


def _warn_of_weak_channel(result: Result, checked: Confirmation) -> Iterator[str]:
    errors, settings = checked.comparison.channel_errors, result.settings
    wrong = np.count_nonzero(errors > _MOSTLY_WRONG)
    if errors.size == 1 or not wrong or result.errors.peak_fraction > _MOSTLY_WRONG:
        return
    row, column = np.unravel_index(np.argmax(errors), errors.shape)
    output = settings.outputs[row] if settings.outputs else int(row)
    source = settings.inputs[column] if settings.inputs else int(column)
    others = f", and {wrong - 1} more {'is' if wrong == 2 else 'are'} mostly wrong" if wrong > 1 else ""
    text = f"The weak channel from input {source + 1} to output {output + 1} "
    text += f"is off by {percent(errors.max())} of its own peak{others}. "
    alone = Remedy("Reduce that channel alone", {"channel": (output, source)})
    if settings.scale_channels or settings.passive or settings.max_gain:
        more = higher_order(settings, 2 * settings.order)
        yield Advice(text + "Raise the order, or reduce that channel alone.", *more, alone)
    else:
        scale = Remedy("Scale the channels", {"scale_channels": True})
        yield Advice(text + "Scale the channels, or reduce that one alone.", scale, alone)


def _warn_of_gain_outside(result: Result, checked: Confirmation) -> Iterator[str]:
    validator, fit = checked.comparison.validator, result.fit
    reference = validator.reference
    s = plane.to_s(result.poles, reference.sample_time)
    may_hide = validator.has_band or reference.samples is not None or s.imag.max() > validator.span[1]
    if not may_hide or not result.stable or reference.grows:
        return
    omega = np.unique(np.r_[0, np.abs(s), s.imag[s.imag > 0]])
    z = plane.from_s(1j * omega[~grid.within(omega, validator.span)], reference.sample_time)
    if plane.gain(triangular.transfer(*fit.part, z) + fit.D).max(initial=0) > _WILD_OUTSIDE * reference.peak:
        limit = Remedy("Limit the gain outside the band", {"limit_outside": True})
        whole = Remedy("Use the whole band", {"band": None})
        yield Advice(
            "Outside the band the model's gain is far above the system's peak, which will show in its "
            "response in time. If that matters, widen the band or lower the order.",
            *([] if result.settings.limit_outside else [limit]),
            *([whole] if validator.has_band else []),
        )


def _warn_of_unweighted_error(result: Result, checked: Confirmation) -> Iterator[str]:
    """Warn of a large error at a frequency where the user's weight is small."""
    errors = result.errors
    fits = result.settings.weighting and (errors.weighted or 0) <= _MOSTLY_WRONG
    if fits and errors.peak_fraction > _WORSE_THAN_NOTHING:
        yield Advice(
            f"At {errors.peak_frequency:.4g} rad/s, where the weight is small, the error is "
            f"{errors.peak_fraction:.3g} times the system's peak. If that matters, add a point there.",
            *_offer_point(result.settings, errors.peak_frequency),
        )


def _warn_of_cancellation(result: Result, checked: Confirmation) -> Iterator[str]:
    fit, errors = result.fit, result.errors
    conditions = fit.conditions
    term = triangular.largest_term(*fit.part, conditions.z[conditions.orders == 0])
    if 5 * EPS * term > max(_NOTICEABLE * errors.peak, RESOLUTION / 10 * errors.system_peak):
        yield "The model's terms nearly cancel, so rounding affects it. Spread its poles, or lower the order."


def _warn_of_damping_floor(result: Result, checked: Confirmation) -> Iterator[str]:
    """Warn of a resonance whose damping was set by the spacing of the samples, not by their values.

    A resonance that is lower than the model's error only fits the noise, and is ignored.
    """
    validator, fit = checked.comparison.validator, result.fit
    reference, sample_time = validator.reference, validator.reference.sample_time
    if result.draft or fit.poles is None or not isinstance(reference.system, Measured):
        return
    region = Region.resolved_by(fit.conditions.z, *reference.band, 1.0, sample_time)
    free = fit.poles.values[~fit.poles.locked]
    resting = free[region.admitting(reference.sharp_poles).rests_on_floor(free)]
    if result.settings.strategy != "optimal" or not len(resting):
        return
    modal, s = Modal.from_matrices(*fit.part), plane.to_s(resting, sample_time)
    heights = spectrum.heights(modal, sample_time)[np.abs(resting[:, None] - modal.poles).argmin(axis=1)]
    if (shows := grid.within(s.imag, validator.span) & (heights > result.errors.peak)).any():
        pole, more = s[np.argmax(heights * shows)], np.count_nonzero(shows) - 1
        others = f" The same holds for {more} more." if more else ""
        yield (
            f"The damping of the resonance at {format_frequency(abs(pole), reference.system.labels.hertz)}, "
            f"{-100 * pole.real / abs(pole):.3g} %, is the least that the samples resolve, so the true one "
            f"may be lower.{others} Measure more finely there, or "
            "lock a pole with the damping that you know."
        )


def _warn_if_unconverged(result: Result, checked: Confirmation) -> Iterator[str]:
    if not result.converged:
        yield Advice(
            "The search for poles has not converged; this is the best model found. Try another order.",
            *higher_order(result.settings, result.settings.order + 2),
        )
