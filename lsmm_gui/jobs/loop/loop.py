"""A loop with its full subject, sampled once, and the same loop with any model in the subject's place."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from lsmm_gui.jobs.loop import stability
from lsmm_gui.jobs.loop.halves import GivenHalf, Half, ReducedHalf
from lsmm_gui.jobs.loop.held import HeldHalf
from lsmm_gui.jobs.loop.modal_model import ModalModel
from lsmm_gui.jobs.loop.stability import Stability
from lsmm_gui.jobs.loop.wiring import Wiring, determinant, inverse
from lsmm_gui.progress import SILENT, Progress
from lsmm_gui.systems import grid, plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense import spectrum
from lsmm_gui.systems.model import Delays
from lsmm_gui.systems.precision import EXACT_FIT

STEP = 0.15
"""A grid's spacing, over the distance to the nearest pole. It misses a resonance's top by 0.3 % at most."""
_BENT, _TIGHT = 0.01, 100
"""Integral action rules until the slope of the gain has changed this much, or det(I + L) is this small."""
# In a closed loop with more states, the Nyquist criterion is quicker than the eigenvalues.
_QUICK_STATES = 150
_BEYOND = 100  # How far a grid reaches past the slowest and the fastest pole.
_DELAY_STEP, _DELAY_POINTS = 0.3, 600  # Radians of a delay's phase between samples, and how many such follow.
BESIDE_POLE = 1e-7
"""No sample lies nearer to an undamped pole than this fraction of its frequency."""


@dataclass(frozen=True, eq=False)
class Samples:
    """The responses of the loop with the full subject X. All but `omega` are [frequency, output, input]."""

    omega: Array
    subject: Array
    other: Array
    right: Array
    """(I − P₂₂X)⁻¹P₂₁, the weight on the right of a change of X."""
    closed: Array
    target: Array
    """The closed loop to be matched.

    It is `closed`, but without the hold if the controller is discretised.
    """

    def __getitem__(self, which: Array) -> Samples:
        return Samples(*(getattr(self, field.name)[which] for field in fields(self)))

    def merged(self, other: Samples) -> Samples:
        both = Samples(*(np.concatenate([getattr(x, f.name) for x in (self, other)]) for f in fields(self)))
        return both[np.unique(both.omega, return_index=True)[1]]


@dataclass(frozen=True, eq=False)
class Trace:
    """The loop with `half` as its subject, at frequencies that resolve it."""

    loop: Loop
    half: Half
    samples: Samples
    stability: Stability

    @property
    def omega(self) -> Array:
        return self.samples.omega

    @cached_property
    def values(self) -> Array:
        """The frequency response at `omega` of `half`, the full or reduced model that this trace has in the
        loop."""
        return self.samples.subject if self.half is self.loop.subject else self.half.response(self.omega)

    @cached_property
    def _return_difference(self) -> Array:
        return np.eye(self.values.shape[1]) - self.values @ self.loop.wiring.blocks(self.samples.other).P22

    @property
    def determinant(self) -> Array:
        return determinant(self._return_difference)

    @cached_property
    def left(self) -> Array:
        """The left factor P₁₂(I − XP₂₂)⁻¹ of the closed loop's error, at each frequency.

        X is the response of `half`, and P is the rest of the loop. A change δX changes the closed loop by
        left·δX·right.
        """
        return self.loop.wiring.blocks(self.samples.other).P12 @ inverse(self._return_difference)

    @cached_property
    def error(self) -> Array:
        """This closed loop minus the full one. It is computed as a product, to stay accurate when small."""
        samples = self.samples
        return self.left @ (self.values - samples.subject) @ samples.right + (samples.closed - samples.target)

    @property
    def closed(self) -> Array:
        return self.samples.target + self.error

    def with_frequencies(self, omega: Array) -> Trace:
        return replace(self, samples=self.loop.extended(self.samples, omega))


class Loop:
    """A feedback loop, sampled over frequency, in which any model can take the subject's place.

    `full` is the trace of the loop as it was given. The two feedthroughs must leave it well posed.
    """

    def __init__(self, wiring: Wiring, subject: GivenHalf, other: GivenHalf, progress: Progress) -> None:
        self.wiring, self.subject, self.sample_time = wiring, subject, subject.sample_time
        self.other: Half = other
        self.unheld = other
        """The other half as it was given."""
        self.delays = subject.delays
        """The delays that a reduced model has."""
        self.survey = self.sample(self._first_frequencies(), progress)
        self.full = self._trace(subject, True, progress)
        self.survey = self.full.samples

    def behind_hold(self, sample_time: float, delays: Delays, progress: Progress) -> Loop:
        """Return a copy of the loop for a discrete controller, which drives the plant through a zero-order
        hold.

        `delays` are those of the discrete controller. `full`, the loop to be matched, stays continuous.
        """
        held = copy(self)
        held.delays = delays
        held.other, held.sample_time = HeldHalf(self.unheld, sample_time), sample_time
        omega = self.survey.omega[self.survey.omega < plane.nyquist(sample_time)]
        held.survey = held.sample(np.union1d(omega, held._first_frequencies()), progress)
        return held

    def with_frequencies(self, omega: Array) -> Loop:
        """Return a copy whose traces all have these frequencies too."""
        finer = copy(self)
        finer.survey, finer.full = self.extended(self.survey, omega), self.full.with_frequencies(omega)
        return finer

    @property
    def is_held(self) -> bool:
        return self.other is not self.unheld

    @property
    def known(self) -> tuple[float, float]:
        """The lowest and highest frequency at which both the plant's and the controller's responses are
        known.

        Errors and margins are measured only in this range.
        """
        return max(self.subject.known[0], self.other.known[0]), min(
            self.subject.known[1], self.other.known[1]
        )

    @property
    def band(self) -> tuple[float, float]:
        """The band from the slowest to the fastest pole of the loop."""
        omega = self.survey.omega
        return float(omega[0] * _BEYOND), float(omega[-1] if self.sample_time else omega[-1] / _BEYOND)

    @cached_property
    def peak(self) -> float:
        """The peak gain γ of the full closed loop."""
        samples = self.full.samples
        return float(plane.gain(samples.target[grid.within(samples.omega, self.known)]).max())

    @cached_property
    def integral_probe(self) -> tuple[float, float] | None:
        """A frequency at which the controller acts as a pure integrator, and the loop's sensitivity there.

        The sensitivity is the first-order change of the closed loop for a 100 % change of the controller's
        gain. The fit uses both to preserve the integral gain. It is None unless a controller with an
        integrator is being reduced.
        """
        full = self.full
        if self.wiring.role != "controller" or not self.subject.reference.integrates:
            return None
        slopes = np.diff(np.log(plane.gain(full.values))) / np.diff(np.log(full.omega))
        is_steep = (slopes < slopes[0] + _BENT) & (full.omega[1:] < full.omega[-1] / _BEYOND)
        is_tight = np.abs(full.determinant[1:]) > _TIGHT
        at = np.argmin(is_steep & is_tight)
        change = plane.gain((full.left[at] @ full.values[at] @ full.samples.right[at])[None])[0]
        return float(full.omega[at]), max(float(change), EXACT_FIT * self.peak)

    @property
    def port_delays(self) -> tuple[Array, Array]:
        """A reduced model's delays, as a column for its outputs and a row for its inputs."""
        total = np.broadcast_to(self.delays.total(), self.subject.reference.shape)
        return total[:, :1] - total[0, 0], total[:1]

    @property
    def has_port_delays_only(self) -> bool:
        """Whether a reduced model's delays can be moved out to its inputs and outputs, as a fit needs."""
        total = self.delays.total()
        return bool(np.allclose(sum(self.port_delays), total, rtol=0, atol=1e-9 * total.max()))

    def sample(self, omega: Array, progress: Progress = SILENT, direct: bool = False) -> Samples:
        def response(half: Half) -> Array:
            return half.exact_response(omega, progress) if direct else half.response(omega, progress)

        def close(other: Array) -> tuple[Array, Array]:
            P11, P12, P21, P22 = self.wiring.blocks(other)
            right = inverse(np.eye(P22.shape[1]) - P22 @ subject) @ P21
            return right, P11 + P12 @ subject @ right

        with np.errstate(all="ignore"):
            subject, other = response(self.subject), response(self.other)
            right, closed = close(other)
            target = close(response(self.unheld))[1] if self.is_held else closed
        samples = Samples(omega, subject, other, right, closed, target)
        return samples[np.isfinite(closed + target).all(axis=(1, 2))]

    def extended(self, samples: Samples, omega: Array, progress: Progress = SILENT) -> Samples:
        """Return `samples` with the loop's responses at the frequencies `omega` added.

        Frequencies at which measured data would have to be interpolated are skipped.
        """
        omega = np.setdiff1d(self._usable(omega), samples.omega)
        return samples.merged(self.sample(omega, progress)) if len(omega) else samples

    def accepts(self, reduced: Stability) -> bool:
        """Tell whether a reduced loop counts as stable.

        If even the full loop's stability is unknown, it is enough to have the same Nyquist count.
        """
        full = self.full.stability
        if reduced.is_estimate and reduced.count == 0:
            return True
        if reduced.stable is None and full.stable is None:
            return reduced.count == full.count or self.subject.lasting is None
        return bool(reduced.stable)

    def half_of(self, model: ModalModel) -> ReducedHalf:
        return ReducedHalf(model, self.sample_time, self.delays)

    def trace(self, model: ModalModel, progress: Progress = SILENT, careful: bool = True) -> Trace:
        """Close the loop around `model`, judge its stability, and sample it finely enough.

        Unless `careful`, eigenvalues are taken as they are computed, without a bound on their rounding.
        """
        return self._trace(self.half_of(model), careful, progress)

    def _trace(self, half: Half, careful: bool, progress: Progress) -> Trace:
        wiring, other = self.wiring, self.other
        if not is_well_posed(wiring, half, other):
            return Trace(self, half, self.survey, Stability(False, "eigenvalues"))
        if careful or half.matrices is None or other.matrices is None:
            verdict = stability.judge_by_eigenvalues(wiring, half, other)
        elif len(half.matrices.A) + len(other.matrices.A) > _QUICK_STATES and other.lasting is not None:
            verdict = Stability(None, "it has too many states")
        else:
            poles = np.linalg.eigvals(wiring.state_matrix(half.matrices, other.matrices)).astype(complex)
            verdict = Stability(plane.is_stable(poles, self.sample_time), "eigenvalues", poles)
        features = half.features
        if verdict.poles is not None:
            features = np.r_[features, spectrum.features(verdict.poles, self.sample_time)]
        samples = self.survey
        if len(features):
            samples = self.extended(
                samples, grid.finer_than(samples.omega, frequencies_for(features, self.sample_time)), progress
            )
        samples = samples[grid.is_clear(samples.omega, undamped_frequencies(half), BESIDE_POLE)]
        trace = Trace(self, half, samples, verdict)
        if verdict.stable is not None:
            return trace
        progress.check()
        open_loop = wiring.smaller_open_loop(trace.values, samples.other)
        counted, omega = stability.judge_by_nyquist(wiring, half, other, samples.omega, open_loop)
        if half is not self.subject and other.is_measured and self.full.stability.stable is None:
            counted = _relative_to(self.full.stability, counted)
        return replace(trace.with_frequencies(omega), stability=replace(counted, poles=verdict.poles))

    def _first_frequencies(self) -> Array:
        halves = self.subject, self.other
        omega = frequencies_for(np.concatenate([half.features for half in halves]), self.sample_time)
        if delay := self.subject.delay + self.other.delay:
            omega = np.r_[omega, np.arange(1, _DELAY_POINTS) * _DELAY_STEP / delay]
        return grid.distinct(
            self._usable(np.concatenate([omega, *(x.samples for x in halves if x.samples is not None)]))
        )

    def _usable(self, omega: Array) -> Array:
        omega = omega[(omega > 0) & (omega <= plane.nyquist(self.sample_time))]
        sampled = [half for half in (self.subject, self.other) if half.samples is not None]
        if sampled:
            is_sample = np.isin(omega, np.concatenate([x.samples for x in sampled if x.samples is not None]))
            is_between = self.other.is_interpolated(omega)
            if self.subject.samples is not None:  # A model is fitted to the samples, not to estimates.
                is_between |= grid.within(omega, self.subject.known)
            omega = omega[is_sample | ~is_between]
        return grid.clear_of(
            omega, np.r_[undamped_frequencies(self.subject), undamped_frequencies(self.other)], BESIDE_POLE
        )


def _relative_to(full: Stability, reduced: Stability) -> Stability:
    """Correct the reduced loop's stability for unstable poles that are hidden in measured data.

    A negative Nyquist count of the `full` loop shows that the measured plant or controller has such poles. A
    reduced loop that seemed stable is then marked as unstable.
    """
    if full.count is None or full.count >= 0 or reduced.count is None or reduced.stable is None:
        return reduced
    return replace(reduced, stable=False)


def frequencies_for(features: Array, sample_time: float) -> Array:
    """Make a grid that resolves these poles, and reaches far past them."""
    sizes, top = np.abs(features), plane.nyquist(sample_time)
    low = min(sizes.min(), top) / _BEYOND
    return grid.graded(np.r_[features, -low], (low, top if sample_time else _BEYOND * sizes.max()), STEP)


def is_well_posed(wiring: Wiring, subject: Half, other: Half) -> bool:
    if subject.feedthrough is None or other.feedthrough is None:
        return True
    return wiring.is_well_posed(subject.feedthrough, other.feedthrough)


def undamped_frequencies(half: Half) -> Array:
    return np.zeros(0) if half.lasting is None else spectrum.axis_frequencies(half.lasting, half.sample_time)
