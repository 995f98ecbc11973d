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

_EXACT = 10 * RESOLUTION  # A confirmed error below this fraction of the peak is called none.
_REPRODUCED = 1e-4  # Above this fraction, a model that stopped short of the order has simply failed.
_MOSTLY_WRONG = 0.5  # An error of this fraction of a peak leaves little of the response.
_WORSE_THAN_NOTHING = 1.2
_BETWEEN_POINTS = 100  # The error over that at the user's points, from which they mislead,
_NOTICEABLE = 0.01  # if it is at least this fraction of the peak.
_LARGE_STATIC = 0.05  # A static error above this is worth a warning,
_STATIC_SURPRISE = 3  # and so is a noticeable one of this many times the headline.
_FEWEST_FOR_DELAY = 10  # Samples, to tell a straight phase from any other.
_CURVED = 0.15  # A phase that leaves its line by this fraction of the whole lag is not that of a delay.
_WILD_OUTSIDE = 10  # The model's gain over the system's peak.


def cautions(result: Result, checked: Confirmation) -> list[str]:
    checks = [_order, _confirmation, _stability, _growth, _unbounded, _size, _static, _delay]
    checks += [_floor, _channels, _outside, _unweighted, _rounding, _search, _damping_floor]
    if result.settings.goal.in_loop:
        checks = [_confirmation, _rounding]
    return [warning for check in checks for warning in check(result, checked)]


def _band(band: Band) -> Remedy:
    low, high = (float(f"{end:.2g}") for end in band)
    return Remedy(f"Set the band to {low:g} to {high:g} rad/s", {"band": (low, high)})


def _point(settings: Settings, omega: float) -> tuple[Remedy, ...]:
    if settings.strategy == "delta" or any(point.s == 1j * omega for point in settings.points):
        return ()
    return (Remedy(f"Add a point at {omega:.4g} rad/s", {"points": (*settings.points, Point(1j * omega))}),)


def _order(result: Result, checked: Confirmation) -> Iterator[str]:
    settings, error = result.settings, result.errors.peak_fraction
    if settings.strategy != "optimal" or result.order >= settings.order:
        return
    instead = f"so that smaller model is given instead of order {settings.order}."
    if error > _REPRODUCED or not (result.confirmed or result.draft):
        yield f"No model was found that does better than order {result.order}, {instead}"
    else:
        how = "exactly" if error < _EXACT else f"to {error:.0e} of its peak"
        yield f"Order {result.order} already reproduces the response {how}, {instead}"


def _confirmation(result: Result, checked: Confirmation) -> Iterator[str]:
    if result.confirmed or result.draft:
        return
    if not checked.comparison.validator.reference.resolved:
        yield "The errors are unconfirmed, since a resonance may have been missed. Set a narrower band."
    elif checked.doubt < _NOTICEABLE * AGREEMENT:
        yield (
            f"The errors are unconfirmed: the system's response is known only to {checked.doubt:.0e} of its "
            "peak, so take them as no smaller than that. A lower order can be confirmed."
        )
    else:
        size = f"by {checked.doubt:.0e} of the peak" if checked.doubt < 1 else "altogether"
        yield (
            f"The errors are unconfirmed: direct solves differ from the response that was used {size}. "
            "Set a narrower band, or give the model in a form that is less sensitive to rounding."
        )


def _stability(result: Result, checked: Confirmation) -> Iterator[str]:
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


def _growth(result: Result, checked: Confirmation) -> Iterator[str]:
    validator = checked.comparison.validator
    if validator.reference.grows:
        yield (
            "The response grows with frequency, so it is reduced inside the band only, up to "
            f"{validator.band[1]:.3g} rad/s. Set the band to the frequencies that you need."
        )


def _unbounded(result: Result, checked: Confirmation) -> Iterator[str]:
    comparison = checked.comparison
    if len(own := comparison.own_axis[grid.within(comparison.own_axis, comparison.validator.span)]):
        yield (
            f"The model has an undamped pole at {own[0]:.6g} rad/s that the system lacks. The error is "
            "unbounded there, and is measured beside it. Remove that pole, or give it some damping."
        )


def _size(result: Result, checked: Confirmation) -> Iterator[str]:
    """Warn of a peak error that is unbounded, that is large, or that the user's points conceal."""
    validator, settings, errors = checked.comparison.validator, result.settings, result.errors
    omega, fraction = errors.peak_frequency, errors.peak_fraction
    is_worse_between = errors.peak > _BETWEEN_POINTS * errors.worst_point
    own = np.abs(plane.to_s(result.poles, validator.reference.sample_time).imag)
    undamped = validator.axis[grid.within(validator.axis, validator.span) & (validator.axis > 0)]
    if len(missing := np.sort(grid.clear_of(undamped, own, SAME_FREQUENCY))):
        below = validator.band[0], 0.9 * missing[0]
        yield Advice(
            f"{len(missing)} undamped modes are left out. The error is unbounded at their frequencies, "
            f"and is measured {100 * spectrum.RESONANCE_MARGIN:g} % beside them. "
            "Raise the order or narrow the band to keep them all.",
            *higher_order(settings, result.order + 2 * len(missing)),
            *([_band(below)] if 1.2 * below[0] < below[1] else []),
        )
    elif min(fraction, errors.weighted or fraction) > _MOSTLY_WRONG and not _fits_relatively(result):
        size = "larger than" if fraction > _WORSE_THAN_NOTHING else f"{100 * fraction:.0f} % of"
        text = f"The error at {omega:.4g} rad/s is {size} the system's own peak. "
        if not settings.automatic:
            yield Advice(text + "Add a point there.", *_point(settings, omega))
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
            *_point(settings, omega),
        )
    elif settings.goal.is_relative and not _fits_relatively(result):
        yield Advice(
            f"The relative error is {100 * (errors.minimised or 0):.0f} %. "
            "Raise the order or narrow the band.",
            *higher_order(settings, 2 * settings.order),
        )


def _static(result: Result, checked: Confirmation) -> Iterator[str]:
    error, settings = result.errors.static_error or 0.0, result.settings
    hidden = max(_NOTICEABLE, _STATIC_SURPRISE * settings.goal.tolerated(result.errors))
    if error > min(_LARGE_STATIC, hidden) and not settings.match_dc:
        size = percent(error, 2) if np.isfinite(error) else "infinitely far"
        yield Advice(
            f"The static gain is {size} off. The response to a steady load settles at the wrong value. "
            "Match DC (--match-dc) if that matters.",
            Remedy("Match DC", {"match_dc": True}),
        )


def _delay(result: Result, checked: Confirmation) -> Iterator[str]:
    """A pure delay shows as a phase that falls in a straight line, and each half turn of it takes a state."""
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
    return result.settings.goal.is_relative and (result.errors.minimised or 0) <= _MOSTLY_WRONG


def _floor(result: Result, checked: Confirmation) -> Iterator[str]:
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
            *_widest_band_without(omega[hidden], result.band),
        )


def _widest_band_without(omega: Array, band: Band) -> list[Remedy]:
    edges = np.r_[band[0], omega[omega > 0], band[1]]
    lows, highs = edges[:-1] * np.r_[1, np.full(len(edges) - 2, 1.2)], edges[1:] / 1.2
    widest = int(np.argmax(highs / np.maximum(lows, EPS * highs)))
    return [_band((lows[widest], highs[widest]))] if highs[widest] > 2 * lows[widest] else []


def _channels(result: Result, checked: Confirmation) -> Iterator[str]:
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


def _outside(result: Result, checked: Confirmation) -> Iterator[str]:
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


def _unweighted(result: Result, checked: Confirmation) -> Iterator[str]:
    errors = result.errors
    fits = result.settings.weighting and (errors.weighted or 0) <= _MOSTLY_WRONG
    if fits and errors.peak_fraction > _WORSE_THAN_NOTHING:
        yield Advice(
            f"At {errors.peak_frequency:.4g} rad/s, where the weight is small, the error is "
            f"{errors.peak_fraction:.3g} times the system's peak. If that matters, add a point there.",
            *_point(result.settings, errors.peak_frequency),
        )


def _rounding(result: Result, checked: Confirmation) -> Iterator[str]:
    fit, errors = result.fit, result.errors
    conditions = fit.conditions
    term = triangular.largest_term(*fit.part, conditions.z[conditions.orders == 0])
    if 5 * EPS * term > max(_NOTICEABLE * errors.peak, RESOLUTION / 10 * errors.system_peak):
        yield "The model's terms nearly cancel, so rounding affects it. Spread its poles, or lower the order."


def _damping_floor(result: Result, checked: Confirmation) -> Iterator[str]:
    """Warn of a resonance whose damping was set by the spacing of the samples, not by their values. One that
    is lower than the model's error only fits the noise, and is passed over."""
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
        yield (
            f"The damping of the resonance at {format_frequency(abs(pole), reference.system.labels.hertz)}, "
            f"{-100 * pole.real / abs(pole):.3g} %, is the least that the samples resolve, so the true one "
            f"may be lower.{f' The same holds for {more} more.' * bool(more)} Measure more finely there, or "
            "lock a pole with the damping that you know."
        )


def _search(result: Result, checked: Confirmation) -> Iterator[str]:
    if not result.converged:
        yield Advice(
            "The search for poles has not converged; this is the best model found. Try another order.",
            *higher_order(result.settings, result.settings.order + 2),
        )
