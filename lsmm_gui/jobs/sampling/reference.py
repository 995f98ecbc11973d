"""A continuous system as the target of a discrete model.

At z = exp(s·Ts) it has the system's own response at s, up to the Nyquist frequency. Its delays are whole
samples, and what rounding them took away stays in the response, so that the errors count it.
"""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import factorial

from lsmm_gui.errors import LsmmError
from lsmm_gui.jobs.sampling.conversions import exponential, round_delays
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.advice import Advice, Remedy
from lsmm_gui.systems import grid, plane
from lsmm_gui.systems.arrays import Array, Band, Channel
from lsmm_gui.systems.dense import spectrum
from lsmm_gui.systems.dense.balanced import Balanced
from lsmm_gui.systems.dense.modal import Modal
from lsmm_gui.systems.dense.spectral_split import Part
from lsmm_gui.systems.model import System
from lsmm_gui.systems.modes import Modes
from lsmm_gui.systems.reference.base import Reference
from lsmm_gui.systems.reference.measured import MeasuredReference
from lsmm_gui.systems.reference.zeros import system_zeros

_DEAD = 30  # A pole that decays or grows by e to this power in one sample is beyond any discrete model.
# The slowest pole allowed, over the sample rate. In z, a slower one keeps fewer than five digits.
_SLOWEST = 1e-11
_NOTICEABLE = 1e-3  # The share of the gain from which dynamics beyond the Nyquist frequency get a warning.
_INSTANT = 1e3  # A pole this many times above the Nyquist frequency is no reason to sample faster.
_GROWTH_BELOW = 10  # Without a band, a growing response counts up to this far below the Nyquist frequency.
_WHOLE = 1e-9  # A delay within this many samples of a whole number is not rounded.
_SHARED = ("method", "stable", "feedthrough", "accuracy", "solve_seconds", "peak", "unseen", "has_residues")


def at_sample_time(reference: Reference, sample_time: float | None, progress: Progress) -> Reference:
    """Present a continuous reference as the target of a discrete model with this sample time.

    Without a sample time, or with the model's own, return the reference unchanged.
    """
    if not sample_time or np.isclose(sample_time, reference.sample_time, rtol=_WHOLE, atol=0):
        return reference
    if reference.sample_time:
        raise LsmmError(
            f"The model is discrete already, with a sample time of {reference.sample_time:.6g} s, and is not "
            "resampled. Leave the sample time out, or start from the continuous model.",
            "discretise",
        )
    if isinstance(reference, MeasuredReference):
        return DiscretisedData(reference, sample_time)
    return DiscretisedModel(reference, sample_time, progress)


def continuous_of(reference: Reference) -> Reference:
    """Undo `at_sample_time`, and return the reference whose `system` can be simulated or solved with."""
    return reference.continuous if isinstance(reference, DiscretisedModel | DiscretisedData) else reference


def modes_in_z(modes: Modes, sample_time: float | None) -> Modes:
    """Map the poles in a table of modes to z, as `Settings.poles` takes them at this sample time."""
    return replace(modes, poles=_poles_in_z(modes.poles, sample_time)) if sample_time else modes


def zeros_of(reference: Reference, channel: Channel, progress: Progress) -> Array:
    """Find a channel's zeros in the reference's plane.

    In z, those above the Nyquist frequency are dropped.
    """
    own = continuous_of(reference)
    zeros, step = system_zeros(own, channel, progress), reference.sample_time
    if own is reference:
        return zeros
    return np.exp(zeros[(np.abs(zeros.imag) * step < np.pi) & (np.abs(zeros.real) * step < _DEAD)] * step)


def _poles_in_z(poles: Array, sample_time: float) -> Array:
    turns = poles * sample_time
    images = np.exp(np.clip(turns.real, -_DEAD, _DEAD) + 1j * turns.imag)
    return images.real + 1j * np.abs(images.imag)


class DiscretisedData(MeasuredReference):
    def __init__(self, continuous: MeasuredReference, sample_time: float) -> None:
        self.continuous, data, top = continuous, continuous.system, plane.nyquist(sample_time)
        below = grid.within(data.omega, (0, top))
        if np.count_nonzero(below) < 2:
            raise _too_slow(top, "data")
        delays = round_delays(data.delays, sample_time)
        omega = np.minimum(data.omega[below], top)
        values = delays.apply(-omega, data.delays.apply(omega, data.values[below]))
        super().__init__(replace(data, omega=omega, values=values, sample_time=sample_time, delays=delays))
        self.warnings = (*continuous.warnings, *_rounding_note(data, self.system))
        if not below.all():
            text = f"The data goes beyond the Nyquist frequency, {top:.4g} rad/s. The errors stop there."
            self.warnings += (_sample_faster(text, data.omega[-1]),)


class DiscretisedModel(Reference):
    """The reference of a continuous model at a sample rate.

    `system` describes the discrete model's ports and timing, but still holds the continuous matrices.
    """

    def __init__(self, continuous: Reference, sample_time: float, progress: Progress) -> None:
        original, system = continuous.system, copy(continuous.system)
        system._store(sample_time=sample_time, delays=round_delays(original.delays, sample_time))
        super().__init__(system)
        self.continuous, top = continuous, plane.nyquist(sample_time)
        self._lags = np.zeros(self.shape) + original.delays.total() - system.delays.total()
        self.resolved, self.near_dc = continuous.resolved, continuous.near_dc
        (low, high), known = continuous.band, continuous.span[1]
        is_everywhere = known > high or (continuous.grows and np.isinf(continuous.verified))
        self.verified = top if is_everywhere else min(known, top)
        if continuous.grows:  # No discrete model follows growth up to the Nyquist frequency.
            self.verified = min(self.verified, max(high, top / _GROWTH_BELOW))
            lower, upper = plane.gain(continuous.response(np.array([top / 3, top]), progress))
            if upper > 2 * lower:  # However fast its dynamics are, it is growing there already.
                self.verified = min(self.verified, top / 3)
        self.band = (
            min(low, self.verified / 100),
            self.verified if continuous.grows else min(high, self.verified),
        )
        if continuous.samples is not None:
            self.samples = continuous.samples[continuous.samples <= top]
        too_high = continuous.span[0] >= top and not continuous.integrates
        if too_high or (self.samples is not None and len(self.samples) < 2):
            raise _too_slow(top, "band")
        self.grows = continuous.grows
        self._follow_continuous()
        self.warnings = (
            *continuous.warnings,
            *_rounding_note(original, system),
            *self._beyond_nyquist(progress),
        )

    def response(self, omega: Array, progress: Progress) -> Array:
        return self.continuous.response(omega, progress) * self._lag_at(1j * omega)

    def exact_response(self, omega: Array, progress: Progress) -> tuple[Array, Array]:
        values, uncertainty = self.continuous.exact_response(omega, progress)
        return values * self._lag_at(1j * omega), uncertainty

    def moments(self, s: Array, orders: Array, quick: bool, progress: Progress) -> Array:
        """Compute moments in z. Each follows by the chain rule from those in s, up to the same order."""
        values = self.continuous.moments(s, orders, quick, progress) * self._lag_at(s)
        for point in np.unique(s[orders > 0]):
            rows = np.flatnonzero(s == point)
            levels = np.arange(orders[rows].max() + 1)
            own = self.continuous.moments(np.full(len(levels), point), levels, quick, progress)
            values[rows] = self._moments_in_z(point, own)[orders[rows]]
        return values

    def part(self, chosen: Array, progress: Progress) -> Part:
        """Build the discrete state space (F, G, H) of the terms of the response that have the `chosen` poles.

        The response minus this part is bounded at those poles.
        """
        F, G, H = self.continuous.part(
            np.isin(np.arange(len(self._shown)), np.flatnonzero(self._shown)[chosen]), progress
        )
        if not len(F):
            return Part(F, G, H)
        # Only the part of the channels' lags that can be moved to the inputs and outputs fits here.
        before = self._lags.mean(axis=0)
        after = (self._lags - before).mean(axis=1)
        G = np.column_stack(
            [exponential(F, self.sample_time - lag) @ g for g, lag in zip(G.T, before, strict=True)]
        )
        H = np.array([h @ exponential(F, -lag) for h, lag in zip(H, after, strict=True)])
        return Part(exponential(F, self.sample_time), self.sample_time * G, H)

    def reduced_part(self, omega: Array, values: Array, progress: Progress) -> Array:
        """Subtract from the response `values` the part of the system that is kept exactly.

        That part is taken in continuous time, so that the errors' scale does not depend on the sample time.
        """
        if not self.continuous.kept_part(progress).states:
            return values
        lag = self._lag_at(1j * omega)
        return self.continuous.reduced_part(omega, values / lag, progress) * lag

    def solve_directly(self) -> None:
        self.continuous = copy(self.continuous)
        self.continuous.solve_directly()
        self._follow_continuous()

    def balanced(self, progress: Progress) -> Balanced | None:
        """Return a balanced realisation of the modes, discretised with a zero-order hold.

        It only approximates this reference, but is near enough to start a search from.
        """
        return self._balanced

    @cached_property
    def _balanced(self) -> Balanced | None:
        decaying = self.modes[~spectrum.lasting(self.modes.poles, self.sample_time)]
        usable = self.has_residues and len(decaying)
        return Balanced.from_modal(decaying, self.sample_time) if usable else None

    @property
    def fit_samples(self) -> Array | None:
        samples = self.continuous.fit_samples
        return None if samples is None else samples[samples <= self.verified]

    @property
    def why_unknown(self) -> str:
        return self.continuous.why_unknown

    @property
    def span(self) -> Band:
        if self.samples is not None:
            return super().span
        low = self.continuous.span[0]
        return min(low, self.band[0]) if self.integrates else low, self.verified

    def _follow_continuous(self) -> None:
        """Copy the continuous reference's shared attributes, and discretise its modes with a zero-order hold.

        The hold keeps each mode's share of the DC gain. Modes above the Nyquist frequency are dropped. Raise
        `LsmmError` if the sample time is far too long or too short for the poles.
        """
        own, step = self.continuous, self.sample_time
        for name in _SHARED:
            setattr(self, name, getattr(own, name))
        turns = own.modes.poles * step
        if turns.real.max(initial=0) > _DEAD:
            raise LsmmError(
                "The system is unstable, and grows vastly within one sample. Shorten the sample time.",
                "discretise",
            )
        if np.any((turns != 0) & (np.abs(turns) < _SLOWEST) & (own.heights >= _NOTICEABLE)):
            raise LsmmError(
                "The sample time is so short that rounding would lose the slowest pole. Lengthen it.",
                "discretise",
            )
        self._shown = turns.imag < np.pi
        modes, turns = own.modes[self._shown], turns[self._shown]
        gains = step * np.where(turns == 0, 1, np.expm1(turns) / np.where(turns == 0, 1, turns))
        poles = _poles_in_z(modes.poles, step)
        self.modes, self.heights = (
            Modal(poles, modes.left * gains[:, None], modes.right),
            own.heights[self._shown],
        )
        below = own.ripples.imag < self.verified
        self.ripples, self.ripple_heights = own.ripples[below], own.ripple_heights[below]

    def _beyond_nyquist(self, progress: Progress) -> list[str]:
        own, top = self.continuous, plane.nyquist(self.sample_time)
        rates, shares = np.abs(own.modes.poles), own.heights
        if own.integrates and self.samples is None:  # The peak then says only where the band begins.
            middle = plane.gain(own.response(np.sqrt([np.prod(self.band)]), progress)).item()
            shares = shares * own.peak / (middle or own.peak)
        if not len(beyond := rates[(rates >= top) & (shares >= _NOTICEABLE)]):
            return []
        text = (
            f"The system has dynamics at {beyond.min():.4g} rad/s, beyond the Nyquist frequency, "
            f"{top:.4g} rad/s. The discrete model cannot follow them, and the errors stop there."
        )
        reachable = beyond[beyond <= _INSTANT * top]
        return [_sample_faster(text, reachable.max()) if len(reachable) else text]

    def _lag_at(self, s: Array) -> Array:
        return np.exp(-s[:, None, None] * self._lags)

    def _moments_in_z(self, point: complex, own: Array) -> Array:
        """Convert the moments `own` at a point of the s-plane to moments in z.

        They are the coefficients of a series in z₀ − z, or in s₀ − s = −log(1 − (z₀ − z)/z₀)/Ts.
        """
        levels = np.arange(len(own))
        lag = (
            self._lag_at(np.array([point]))
            * self._lags ** levels[:, None, None]
            / factorial(levels)[:, None, None]
        )
        lagged = [np.sum(own[: k + 1] * lag[k::-1], axis=0) for k in levels]
        inner = np.r_[0, np.exp(-point * self.sample_time * levels[1:]) / levels[1:]] / self.sample_time
        power, moments = (levels == 0) + 0j, np.zeros_like(own)
        for term in lagged:
            moments += power[:, None, None] * term
            power = np.convolve(power, inner)[: len(own)]
        return moments


def _rounding_note(original: System, rounded: System) -> list[str]:
    before, after = (np.zeros(original.shape) + x.delays.total() for x in (original, rounded))
    moved, step = np.abs(after - before), rounded.sample_time
    if moved.max() <= _WHOLE * step:
        return []
    worst, others = np.argmax(moved), len(np.unique(before[moved > _WHOLE * step])) - 1
    samples = round(after.flat[worst] / step)
    rest = f", and {others} more by as much or less" if others else ""
    return [
        f"The delay of {before.flat[worst]:.6g} s is rounded to {samples} "
        f"{'sample' if samples == 1 else 'samples'}, {after.flat[worst]:.6g} s{rest}. "
        "The errors include that."
    ]


def _sample_faster(text: str, omega: float) -> Advice:
    step = float(f"{1 / omega:.1g}")  # Puts the Nyquist frequency two to four times as high.
    return Advice(
        f"{text} If that matters, shorten the sample time.",
        Remedy(f"Sample every {step:g} s", {"discretise": step}),
    )


def _too_slow(top: float, what: str) -> LsmmError:
    return LsmmError(
        f"The {what} lies above the Nyquist frequency, {top:.6g} rad/s. Shorten the sample time.",
        "discretise",
    )
