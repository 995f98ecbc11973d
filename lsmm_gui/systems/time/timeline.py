"""An input cut into steps, and the exact response of one pole to it."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.linalg import get_lapack_funcs

from lsmm_gui.systems import limits
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.time.signal import Drive, Impulse, Signal, Tones

_MAX_SAMPLES = 20_000_000  # The most samples of a discrete model, where each must be visited.
# Times within this fraction of a step are equal, so that rounding moves no sample to before its jump.
_SAME_TIME = 1e-6
_SAME_STEP_BITS = 28  # Steps that agree in so many bits share their exponentials.
_SERIES = 1e-3  # Below this |pole·step|, a ramp's weight comes from its series, as its formula cancels.
_TINY = 1e-150  # A smaller pole is an integrator, and dividing by it might overflow.
# Times of an even table that stray by less than this fraction of a sample are taken to be on it.
_JITTER = 0.02
_MOST_SLACK = 0.45  # A time is moved by at most this fraction of a sample, and so never past the nearest one.


class Timeline:
    """The steps that lead from the start of `drive` through each of `time`, which ascends.

    On each step the input is a constant, plus a ramp, plus tones. With a `sample_time` the steps are whole
    numbers of samples, and the output is held between samples.
    """

    knots: Array
    """The ends of the steps, from the start of the drive: in seconds, or in samples if there are any."""
    rows: Array
    """The position of each of `time` among the `knots`."""
    values: Array
    """The input just after each knot, without the tones, [knot, input]."""
    rises: Array | None = None
    """By how much the input rises along each step, [step, input]; None if it is held."""
    rates: Array
    """The rate of each tone and of its conjugate, per unit of the knots."""
    phasors: Array
    """The value of each of those at each knot, [knot, tone]. They add up to the real input."""
    impulse: bool
    """Whether an impulse of area 1 comes at the first knot. In discrete time it is a pulse in `values`."""

    def __init__(self, drive: Drive, time: Array, sample_time: float = 0.0) -> None:
        self.sample_time, self.impulse = sample_time, isinstance(drive, Impulse) and not sample_time
        if isinstance(drive, Signal):
            signal = drive
        elif isinstance(drive, Impulse) and sample_time:
            signal = Signal(np.array([0, sample_time]), np.array([1.0, 0.0]))
        else:
            signal = Signal(np.zeros(1), np.zeros(1))
        (self._cut_at_samples if sample_time else self._cut)(signal.from_start(), time - signal.time[0])
        tones = drive if isinstance(drive, Tones) else Tones(np.zeros(0), np.zeros(0))
        self.rates = np.r_[tones.rates, tones.rates.conj()] * (sample_time or 1)
        halves = np.r_[tones.amplitudes, tones.amplitudes.conj()] / 2
        self.phasors = np.exp(np.outer(self.knots, self.rates)) * halves
        self._is_step = isinstance(drive, Signal) and len(drive.time) == 1 and not sample_time

    def _cut(self, signal: Signal, time: Array) -> None:
        time = _snapped(time, signal)
        self.knots = np.union1d(signal.time[signal.time < time[-1]], time)
        self.rows, self.values = np.searchsorted(self.knots, time), signal.at(self.knots)
        if signal.interpolate:
            self.rises = signal.at(self.knots[1:], before=True) - self.values[:-1]

    def _cut_at_samples(self, signal: Signal, time: Array) -> None:
        counts = np.maximum(np.floor(in_samples(time, signal, self.sample_time)), -1)
        signal = replace(signal, time=in_samples(signal.time, signal, self.sample_time))
        changes = np.ceil(signal.time)
        if signal.interpolate:
            require_few_samples(counts[-1])
            changes = np.arange(counts[-1])
        self.knots = np.union1d(changes[changes < counts[-1]], counts)
        self.rows, self.values = np.searchsorted(self.knots, counts), signal.at(self.knots)

    @property
    def inputs(self) -> Array:
        """The inputs at the times that were asked for, without an impulse."""
        return self.values[self.rows] + self.phasors[self.rows].sum(axis=1, keepdims=True).real

    @cached_property
    def steps(self) -> tuple[Array, Array]:
        """The distinct lengths of the time steps, and for each step the index of its length among them."""
        lengths = np.diff(self.knots)
        if self.sample_time:
            return np.unique(lengths, return_inverse=True)
        _, kinds = np.unique(
            lengths.view(np.int64) + (1 << 51 - _SAME_STEP_BITS) >> 52 - _SAME_STEP_BITS, return_inverse=True
        )
        return np.bincount(kinds, lengths) / np.bincount(kinds), kinds

    def respond(self, pole: complex, direction: Array | None = None) -> Array:
        """Solve x′ = pole·x + u from rest, or x⁺ = pole·x + u, and return x as [time, input].

        With a `direction` b, it is the one column for the input b·u. A real pole is best given as a float.
        """
        mixed = (lambda u: u) if direction is None else (lambda u: u @ direction[:, None])
        if self._is_step:
            elapsed = np.maximum(self.knots[self.rows, None], 0)
            return _held(pole, elapsed) * mixed(self.values[-1:])
        lengths, kinds = self.steps
        if self.sample_time:
            weights = _sample_weights(pole, lengths)
        elif self.rises is None:
            weights = np.exp(pole * lengths), _held(pole, lengths)
        else:
            weights = _weights(pole, lengths)
        decay, held, *ramp = (x[kinds] if len(x) > 1 else x for x in weights)
        drive = held[:, None] * mixed(self.values[:-1])
        if self.rises is not None:
            drive += ramp[0][:, None] * mixed(self.rises)
        if len(self.rates):
            drive = drive + mixed(self._from_tones(pole))
        # The recursion is a bidiagonal system of equations, which LAPACK runs through in compiled code.
        states = np.zeros((len(self.knots), drive.shape[1]), np.result_type(pole, drive), order="F")
        states[1:] = drive
        if self.impulse:
            states[0] = mixed(np.ones(1))
        band = np.zeros((2, len(states)), states.dtype, order="F")
        band[1, :-1] = -decay
        solve = get_lapack_funcs("tbtrs", (band,))
        return solve(band, states, uplo="L", diag="U", overwrite_b=True)[0][self.rows]

    def _from_tones(self, pole: complex) -> Array:
        """Compute what the sinusoidal inputs add in each time step to the state of the mode with this pole.

        In a frame that rotates with a sinusoid, the input is constant and the pole is shifted. That solution
        is also exact at a resonance.
        """
        lengths, kinds = self.steps
        rates = self.rates[:, None]
        if self.sample_time:
            weights = np.exp(rates * (lengths - 1)) * _sample_weights(pole * np.exp(-rates), lengths)[1]
        else:
            weights = np.exp(rates * lengths) * _weights(pole - rates, lengths)[1]
        added = np.take_along_axis(self.phasors[:-1] @ weights, kinds[:, None], axis=1)
        return added if np.iscomplexobj(pole) else added.real


def require_few_samples(count: float) -> None:
    remedy = "Shorten the signal, or check the unit of its times."
    limits.require_at_most(int(count), _MAX_SAMPLES, "samples of the model", remedy, "signal")


def in_samples(elapsed: Array, signal: Signal, sample_time: float) -> Array:
    """Convert the seconds since the start of `signal` into numbers of samples.

    A number is rounded to a whole one if it misses that by no more than the uncertainty of the signal's own
    times.
    """
    jitter = signal.jitter / sample_time
    slack = max(_SAME_TIME, signal.resolution / sample_time, 3 * jitter if jitter <= _JITTER else 0.0)
    counts = elapsed / sample_time
    whole = np.round(counts)
    return np.where(np.abs(counts - whole) <= min(slack, _MOST_SLACK), whole, counts)


def _held(pole: complex, lengths: Array) -> Array:
    """Find what an input of 1 adds to the state in steps of these lengths."""
    return np.expm1(pole * lengths) / pole if abs(pole) > _TINY else lengths * (1 + pole)


def _weights(pole: complex | Array, lengths: Array) -> tuple[Array, ...]:
    """Discretise x′ = pole·x + u exactly, for time steps of these lengths.

    Return (a, b, c) such that the next state is a·x + b·u + c·Δu, where u ramps by Δu over the step.
    """
    z = pole * lengths
    small = np.abs(z) < _SERIES
    safe = np.where(small, 1, z)
    growth = np.expm1(safe) / safe
    ramp = np.where(small, 1 / 2 + z * (1 / 6 + z * (1 / 24 + z / 120)), (growth - 1) / safe)
    return np.exp(z), lengths * np.where(small, 1 + z * ramp, growth), lengths * ramp


def _sample_weights(pole: complex | Array, counts: Array) -> tuple[Array, ...]:
    """Return (a, b) such that `counts` samples of x⁺ = pole·x + u, with u constant, take x to a·x + b·u."""
    if np.all(counts == 1):
        return pole * counts, np.ones_like(pole * counts)
    rate = np.log(np.where(pole == 0, np.finfo(float).tiny, pole) + 0j)
    held = np.where(rate == 0, counts, np.expm1(rate * counts) / np.where(rate == 0, 1, np.expm1(rate)))
    decay = np.exp(rate * counts)
    return (decay, held) if np.iscomplexobj(pole) else (decay.real, held.real)


def _snapped(time: Array, signal: Signal) -> Array:
    """Move each time to a time of the signal, if only rounding keeps it from there."""
    marks = signal.time
    if len(marks) < 2:
        return np.where(np.abs(time - marks[0]) <= 1e-14 * np.abs(time).max(), marks[0], time)
    after = np.clip(np.searchsorted(marks, time), 1, len(marks) - 1)
    low, high = marks[after - 1], marks[after]
    nearest = np.where(time - low < high - time, low, high)
    slack = np.minimum(_SAME_TIME * (high - low), 1e-12 * marks[-1])
    slack = np.maximum(slack, np.minimum(signal.resolution, _JITTER * (high - low)))
    return np.where(np.abs(time - nearest) <= slack, nearest, time)
