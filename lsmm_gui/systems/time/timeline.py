"""A signal cut into straight pieces, and the exact response of one pole to it."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.linalg import get_lapack_funcs

from lsmm_gui.systems import limits
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.time.signal import Signal

MAX_STEPS = 20_000_000
_SAME_TIME = 1e-6  # Of a step: rounding, as by a delay, must not move a sample to before its jump.
_SAME_STEP_BITS = 28  # Steps that agree in so many bits share their exponentials.
_SERIES = 1e-3  # Below this |pole·step|, a ramp's weight comes from its series, as its formula cancels.


class Timeline:
    """The steps that lead from the start of `signal` through each of `time`, which ascends.

    With a `sample_time` the steps are those of a discrete model, whose output is held between them.
    """

    def __init__(self, signal: Signal, time: Array, sample_time: float = 0.0) -> None:
        self.sample_time, start = sample_time, signal.time[0]
        if sample_time:
            counts = np.floor((time - start) / sample_time + _SAME_TIME)
            remedy = "Shorten the signal, or check the unit of its times."
            limits.require_at_most(int(counts[-1]), MAX_STEPS, "samples of the model", remedy, "signal")
            first = min(int(max(counts[0], -1)), 0)
            self.knots = start + sample_time * np.arange(first, max(counts[-1], 0) + 1)
            self.rows = np.maximum(counts, first).astype(int) - first
            self.values = signal.at(_snapped(self.knots, signal.time))
        else:
            time = _snapped(time, signal.time)
            self.knots = np.union1d(signal.time[signal.time < time[-1]], time)
            self.rows = np.searchsorted(self.knots, time)
            """The position of each of `time` among the `knots`."""
            self.values = signal.at(self.knots)
            """The input just after each knot, [knot, input]."""
        self.rises = None
        """By how much the input rises along each step, [step, input]; None if it is held."""
        if signal.interpolate and not sample_time:
            self.rises = signal.at(self.knots[1:], before=True) - self.values[:-1]

    @property
    def inputs(self) -> Array:
        """The inputs at the times that were asked for."""
        return self.values[self.rows]

    @cached_property
    def steps(self) -> tuple[Array, Array]:
        """The different lengths of the steps, and which of them each step has."""
        lengths = np.diff(self.knots)
        _, kinds = np.unique(
            lengths.view(np.int64) + (1 << 51 - _SAME_STEP_BITS) >> 52 - _SAME_STEP_BITS, return_inverse=True
        )
        return np.bincount(kinds, lengths) / np.bincount(kinds), kinds

    def respond(self, pole: complex, direction: Array | None = None) -> Array:
        """The x of x′ = pole·x + u from rest, or of x⁺ = pole·x + u, as [time, input].

        With a `direction` b, it is the one column for the input b·u. A real pole is best given as a float.
        """
        mixed = (lambda u: u) if direction is None else (lambda u: u @ direction[:, None])
        drive = mixed(self.values[:-1])
        decay: Array | complex = pole
        if not self.sample_time:
            lengths, kinds = self.steps
            decay, held, ramp = (x[kinds] if len(x) > 1 else x for x in _weights(pole, lengths))
            drive = held[:, None] * drive
            if self.rises is not None:
                drive += ramp[:, None] * mixed(self.rises)
        # The recursion is a bidiagonal system of equations, which LAPACK runs through in compiled code.
        states = np.zeros((len(self.knots), drive.shape[1]), np.result_type(pole, drive), order="F")
        states[1:] = drive
        band = np.zeros((2, len(states)), states.dtype, order="F")
        band[1, :-1] = -decay
        solve = get_lapack_funcs("tbtrs", (band,))
        return solve(band, states, uplo="L", diag="U", overwrite_b=True)[0][self.rows]


def _weights(pole: complex, lengths: Array) -> tuple[Array, Array, Array]:
    """For each step: what is left of the state, and what an input of 1 and a rise by 1 add to it."""
    z = pole * lengths
    small = np.abs(z) < _SERIES
    safe = np.where(small, 1, z)
    growth = np.expm1(safe) / safe
    ramp = np.where(small, 1 / 2 + z * (1 / 6 + z * (1 / 24 + z / 120)), (growth - 1) / safe)
    return np.exp(z), lengths * np.where(small, 1 + z * ramp, growth), lengths * ramp


def _snapped(time: Array, marks: Array) -> Array:
    """Each time, or the mark that only rounding keeps it from."""
    if len(marks) < 2:
        return np.where(np.abs(time - marks[0]) <= 1e-14 * np.abs(time).max(), marks[0], time)
    after = np.clip(np.searchsorted(marks, time), 1, len(marks) - 1)
    low, high = marks[after - 1], marks[after]
    nearest = np.where(time - low < high - time, low, high)
    slack = np.minimum(_SAME_TIME * (high - low), 1e-12 * np.abs(marks).max())
    return np.where(np.abs(time - nearest) <= slack, nearest, time)
