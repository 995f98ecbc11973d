"""What must hold of the result of any request, measured with none of the product's numerics.

1. Every figure is within 5 % of the true one, or the result is marked as unconfirmed.
2. Every demand holds, or is named as failed.
3. No model that is found with a demand or a safeguard lifted, and meets it anyway, is twice as good.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.study.session import Session
from lsmm_gui.systems.model import Measured
from tests.numerics import largest
from tests.truth import judged_span, true_response

_FLANKS = np.sinh(np.linspace(-5, 5, 51))  # Around a resonance, in its half-widths.


def reduced(request, system=None, **changes):
    session = Session(system) if system else request.session
    return session.reduce(replace(request.settings, **changes))


def _s_poles(model):
    poles = np.linalg.eigvals(model.A) + 0j
    return np.log(poles + 1e-300) / model.sample_time if model.sample_time else poles


def _frequencies(poles, low, high):
    sizes = np.abs(poles[poles != 0])
    start = max(low, min(sizes.min(), high) / 100)
    sharp = poles[poles.imag > np.abs(poles.real) / 2]
    flanks = (sharp.imag[:, None] + sharp.real[:, None] * _FLANKS).ravel()
    omega = np.r_[low, high, np.geomspace(start, high, int(20 * np.log10(high / start)) + 100), flanks]
    return np.unique(omega[(omega >= low) & (omega <= high)])


class Truth:
    """The errors of `model`, over the frequencies at which `result` is judged. If `exact`, with 60 digits."""

    def __init__(self, request, result, model=None, exact=False):
        self.exact = exact
        self.request, self.result, self.model = request, result, model or result.model
        self.settings, self.system = request.settings, request.case.system
        self.omega, self.full, self.error = np.zeros(0), *np.zeros((2, 0, *self.system.shape), complex)
        if request.data:
            low, high = self.settings.band or (0, np.inf)
            self._add(request.data.omega[(request.data.omega >= low) & (request.data.omega <= high)])
            return
        low, high = judged_span(request.case, result)
        poles = np.r_[request.case.poles, _s_poles(self.model)]
        marks = [w for w in (*result.band, *(w for w, _ in self.settings.weight_curve)) if low <= w <= high]
        sizes, _, errors = result.curves.gains  # Where the product sees a notch, the truth looks too.
        marks += [w for w in result.curves.omega[_tops(errors / sizes)[:5]] if low <= w <= high]
        self._add(np.r_[_frequencies(poles, low, high), marks])
        longest = self.system.delays.total().max()
        for reach in [8 / longest] * 2 + [0, 0] if longest else [0, 0]:
            curves = self.absolute, self.relative, self.absolute * self.weights, self.relative * self.weights
            tops = np.unique([_tops(curve)[:3] for curve in (*curves, largest(self.full))])
            sides = self.omega[np.clip([tops - 1, tops + 1], 0, len(self.omega) - 1)]
            sides = self.omega[tops] + [[-reach], [reach]] if reach else sides
            self._add(np.clip(np.linspace(*sides, 41 if reach else 7).ravel(), low, high))

    def response(self, omega):
        data = self.request.data
        return data.values[data.nearest(omega)] if data else self.request.case.response(omega, self.exact)

    def _add(self, omega):
        omega = np.unique(omega)
        full = self.response(omega)
        full, error = (self._delayed(omega, x) for x in (full, full - true_response(self.model, omega)))
        self.omega, rank = np.unique(np.r_[self.omega, omega], return_index=True)
        self.full, self.error = np.r_[self.full, full][rank], np.r_[self.error, error][rank]
        self.absolute, sizes = largest(self.error), largest(self.full)
        self.weights = np.ones(len(self.omega))
        if self.settings.weight_curve:
            corners, gains = np.log(self.settings.weight_curve).T
            self.weights = np.exp(np.interp(np.log(self.omega + 1e-300), corners, gains))
        low, high = self.result.band
        self.in_band = (self.omega >= low) & (self.omega <= high)
        self.floor = 1e-10 * self.peak_of(self.weights) / self.weights.max()
        self.relative = self.absolute / np.maximum(sizes, self.floor) * self.in_band

    def _delayed(self, omega, values):
        return values * np.exp(-1j * omega[:, None, None] * self.system.delays.total())

    def peak_of(self, weights):
        """Of the system, or of the part of it that is reduced."""
        kept = self.request.kept
        parts = [self.full, self.full - true_response(kept, self.omega)] if kept else [self.full]
        return min(np.max(largest(x) * weights) for x in parts)

    def relative_slack(self, weights):
        """The floor of the relative error is documented only roughly, and so is an error that rests on it.
        Nor is one defined more finely than the rounding of the model's own terms."""
        sizes, model = np.maximum(largest(self.full), self.floor), self.model
        poles, vectors = np.linalg.eig(model.A)
        z = np.exp(1j * self.omega * model.sample_time) if model.sample_time else 1j * self.omega
        residues = np.abs(model.C @ vectors).max(axis=0) * np.abs(np.linalg.pinv(vectors) @ model.B).max(
            axis=1
        )
        rounding = (
            1e-15 * (residues / np.abs(z[:, None] - poles)).sum(axis=1) / sizes * (not self.request.kept)
        )
        return np.max((0.3 * self.relative * (sizes < 1.3 * self.floor) + rounding * self.in_band) * weights)

    def norm(self, weights=1.0):
        squares = np.sum(np.abs(self.error) ** 2, axis=(1, 2)) * weights**2
        if self.request.data:
            return np.sqrt(squares.mean())
        return np.sqrt(np.trapezoid(squares, self.omega) * (self.system.sample_time or 1) / np.pi)

    @property
    def weighted(self):
        return np.max(self.absolute * self.weights) / self.peak_of(self.weights)

    @property
    def weighted_relative(self):
        return np.max(self.relative * self.weights) / np.max(self.weights * self.in_band)

    @property
    def objective(self):
        """As a fraction. Of `all-round`, the geometric mean of its two."""
        squares = np.sum(np.abs(self.full) ** 2, axis=(1, 2)) * self.weights**2
        own = squares.mean() if self.request.data else np.trapezoid(squares, self.omega) / np.pi
        h2 = self.norm(self.weights) / np.sqrt(own * (self.system.sample_time or 1))
        figures = {"h2": h2, "peak": self.weighted, "relative": self.weighted_relative}
        return figures.get(self.settings.objective, np.sqrt(h2 * self.weighted))

    @cached_property
    def everywhere(self):
        """The model's response along the whole axis."""
        poles, step = _s_poles(self.model), self.model.sample_time
        top = np.pi / step if step else 1e3 * max(np.abs(poles).max(), self.result.band[1])
        omega = np.union1d(_frequencies(poles, 0, top), self.omega)
        omega = omega[omega > 0] if (poles == 0).any() else omega
        values = self._delayed(omega, true_response(self.model, omega))
        heights = largest(values)
        for _ in range(5 * bool(self.settings.max_gain)):  # Closes in on the highest peaks.
            tops = _tops(heights)[:4]
            sides = omega[np.clip([tops - 1, tops + 1], 0, len(omega) - 1)]
            omega = np.unique(np.linspace(*sides, 21))
            values = np.r_[values, self._delayed(omega, true_response(self.model, omega))]
            heights = largest(values[-len(omega) :])
        return values

    @property
    def is_passive(self):
        roots = np.sqrt(np.abs(np.diagonal(self.everywhere, axis1=1, axis2=2)))
        roots = roots + 1e-2 * np.median(roots, axis=0) + 1e-12 * roots.max()
        values = self.everywhere / roots[:, :, None] / roots[:, None, :]
        return np.linalg.eigvalsh(values + values.conj().mT).min() > -1e-7

    def misses(self, omega):
        """Whether the model is off at a frequency that is to be matched."""
        omega = self.request.data.omega[self.request.data.nearest([omega])] if self.request.data else [omega]
        full = self.response(np.array(omega))
        error = largest(full - true_response(self.model, omega))[0]
        return error > 1e-5 * largest(full)[0] + 1e-8 * self.peak_of(self.weights) / self.weights.max()

    def broken(self):
        """The demands that the model does not meet, by the names of their settings."""
        settings, poles = self.settings, np.linalg.eigvals(self.model.A)
        tolerated = self.weighted_relative if settings.objective == "relative" else self.weighted
        is_scaled = settings.scale_channels and self.system.inputs > 1
        checks = {
            "pins": any(self.misses(point.s.imag) for point in settings.points),
            "match_dc": settings.match_dc and not (self.request.case.poles == 0).any() and self.misses(0.0),
            "poles": any(np.abs(poles - pole).min() > 1e-6 * abs(pole) for pole in settings.poles),
            "max_gain": settings.max_gain
            and largest(self.everywhere).max() > settings.max_gain * (1 + 2e-12),
            "passive": settings.passive and not self.is_passive,
            "tolerance": settings.tolerance and not is_scaled and tolerated > 1.05 * settings.tolerance,
        }
        return [name for name, is_broken in checks.items() if is_broken]


def _tops(values):
    padded = np.r_[-1, values, -1]
    return np.argsort(-values * (values >= padded[2:]) * (values >= padded[:-2]), kind="stable")


def wrong_figures(truth):
    result, request = truth.result, truth.request
    errors, settings, found = result.errors, request.settings, []
    if not request.data and result.system_stable not in (None, request.case.stable):
        found.append(f"system_stable is {result.system_stable}")
    if result.passive is not None and result.passive and not truth.is_passive:
        found.append("it is not passive")
    if result.max_gain is not None and largest(truth.everywhere).max() > 1.001 * result.max_gain:
        found.append(f"the largest gain is {largest(truth.everywhere).max():.4g}, not {result.max_gain:.4g}")
    if not result.confirmed:
        return found
    peak, least = truth.peak_of(1.0), 2e-6 if request.kept else 2e-9
    figures = {
        "peak": (errors.peak, truth.absolute.max(), least * peak),
        "system_peak": (errors.system_peak, peak, 0),
        "relative": (errors.relative, truth.relative.max(), 1e-3 + truth.relative_slack(1)),
    }
    if errors.static_error is not None:
        static = truth.response(np.zeros(1))
        true = largest(static - true_response(result.model, [0.0]))[0] / largest(static)[0]
        figures["static_error"] = errors.static_error, true, 1e-6
    if not request.kept:
        own, misses = (np.abs(x).max(axis=0) for x in (truth.full, truth.error))
        true = np.max(misses / np.where(own > 1e-9 * own.max(), own, np.inf))
        figures["the worst channel"] = np.max(result.channel_errors * (own > 1e-9 * own.max())), true, 1e-6
    if request.data:
        figures["rms"] = errors.rms, truth.norm(), least * peak
    elif errors.h2 < np.inf:
        figures["h2"] = errors.h2, truth.norm(), least * peak * np.sqrt(result.band[1])
    if not (settings.scale_channels and request.case.system.inputs > 1):
        if settings.weight_curve:
            figures["weighted"] = errors.weighted, truth.weighted, least
        if settings.objective == "relative":
            figures["minimised"] = (
                errors.minimised,
                truth.weighted_relative,
                1e-5 + truth.relative_slack(truth.weights / truth.weights.max()),
            )
    return found + [
        f"{name} is {true:.3g}, not {reported:.3g}"
        for name, (reported, true, least) in figures.items()
        if not abs(reported - true) <= 0.05 * true + least
    ]


def silent_failures(truth):
    result = truth.result
    named = set(result.unmet) | {"tolerance" for text in result.warnings if "tolerance" in text}
    return [f"{name} fails unnamed" for name in truth.broken() if name not in named]


def _rivals(truth):
    """Models of the same order, each found with something lifted."""
    request, result, settings = truth.request, truth.result, truth.settings
    order = {"order": result.order if settings.tolerance else settings.order, "tolerance": None}
    if settings.passive or settings.max_gain:
        yield "the bound", reduced(request, **order, passive=False, max_gain=None).model
    elif request.data and order["order"] >= request.case.system.states:
        yield "the floor of the damping", request.case.system
    elif settings.match_dc and settings.feedthrough == "fit" and settings.band and not request.kept:
        model = reduced(request, **order, match_dc=False).model
        static = truth.response(np.zeros(1)) - true_response(model, [0.0])
        yield "DC", replace(model, D=model.D + static[0].real)
    elif request.kind == "towering" and settings.feedthrough == "fit" and not settings.points:
        samples = Measured(truth.omega, truth.response(truth.omega))
        yield "all outside the band", reduced(request, samples, **order, limit_outside=False).model
    elif (settings.band or request.data) and not request.kept:
        yield "the limit outside", reduced(request, **order, limit_outside=False).model


def better_rivals(truth):
    request, found = truth.request, []
    if truth.settings.scale_channels or truth.objective < 1e-6:
        return found
    try:
        rivals = [(lifted, Truth(request, truth.result, model)) for lifted, model in _rivals(truth)]
    except LsmmError:
        return found
    for lifted, rival in rivals:
        if rival.objective < truth.objective / 2 and not rival.broken():
            own = (
                request.data.values if request.data else Truth(request, truth.result, truth.system).everywhere
            )
            if largest(rival.everywhere).max() <= 2 * largest(own).max() or rival.model is truth.system:
                found.append(f"{truth.objective:.3g}, but {rival.objective:.3g} with {lifted} lifted")
    return found


def examine(request):
    """What was found, by kind. The keys of `FAULTS` must not be among them."""
    try:
        result = reduced(request)
    except LsmmError as error:
        return {"refused": [str(error)]}
    truth = Truth(request, result)
    if wrong_figures(truth) or silent_failures(truth):  # The quicker truth can itself be too rough.
        truth = Truth(request, result, exact=True)
    marks = {
        "wrong figure": wrong_figures(truth),
        "silent failure": silent_failures(truth),
        "better rival": better_rivals(truth),
        "unconfirmed": not result.confirmed,
        "named failure": list(result.unmet),
    }
    return {key: value for key, value in marks.items() if value}


FAULTS = "wrong figure", "silent failure", "better rival", "crashed"
