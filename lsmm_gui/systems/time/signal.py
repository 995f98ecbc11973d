"""Inputs over time, as checked and immutable data."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.systems import limits
from lsmm_gui.systems.arrays import Array

MAX_TIMES = 2 * limits.MAX_SAMPLES
_LARGEST = 1e100  # Squares and products of anything larger would overflow.
_FEWEST_EVEN = 10  # In a table with fewer rows, times that are nearly even may be meant as they stand.
_EVEN = 0.02  # The times of an even table stray by at most this fraction of a step.


def real_array(values: Any) -> Array:
    """Copy times or values into an array of floats."""
    try:
        if not np.iscomplexobj(values):
            return np.array(values, float)
    except (TypeError, ValueError, OverflowError):
        pass
    raise LsmmError(
        "Times and values must be real numbers, with one row for each time and all rows equally long."
    )


def checked_samples(time: Any, values: Any) -> tuple[Array, Array]:
    """Check and copy the times, and the values as [sample, column]. A time may repeat, for a jump."""
    time, values = real_array(time).ravel(), real_array(values)
    values = values[:, None] if values.ndim == 1 else values
    if values.ndim != 2 or len(values) != len(time) or not values.size:
        size = "×".join(map(str, values.shape))
        raise LsmmError(f"There are {len(time):,} times but the values are {size}. Give a row for each time.")
    limits.require_at_most(len(time), MAX_TIMES, "samples", "Keep the part you need.")
    if (bad := ~((np.abs(time) < _LARGEST) & (np.abs(values) < _LARGEST).all(axis=1))).any():
        raise LsmmError(f"Sample {np.argmax(bad) + 1} has NaN, Inf or a huge number. Correct or remove it.")
    if (back := np.flatnonzero(np.diff(time) < 0)).size:
        raise LsmmError(
            f"The time runs backwards at sample {back[0] + 2}, from {time[back[0]]:.9g} to "
            f"{time[back[0] + 1]:.9g} s. Sort the samples by time, or keep one run only."
        )
    return time, values


@dataclass(frozen=True, eq=False, repr=False)
class Signal:
    """Inputs over time: `values`, [sample, input], at `time` in seconds. They are 0 before the first time.

    Each value is held until the next time, or joined to the next by a line if `interpolate`.
    Two signals with the same content are equal.
    """

    time: Array
    values: Array
    interpolate: bool = False
    origin: float = 0.0
    """What the clock read at time 0, if that was taken off the times."""

    def __post_init__(self) -> None:
        for field, array in zip(("time", "values"), checked_samples(self.time, self.values), strict=True):
            array.flags.writeable = False
            object.__setattr__(self, field, array)

    def __repr__(self) -> str:
        return f"Signal(samples={len(self.time)}, inputs={self.inputs})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Signal) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @cached_property
    def _key(self) -> tuple[bytes, int, bool, float]:
        digest = hashlib.blake2b(self.time.tobytes() + self.values.tobytes()).digest()
        return digest, self.inputs, self.interpolate, self.origin

    @property
    def inputs(self) -> int:
        return int(self.values.shape[1])

    @property
    def resolution(self) -> float:
        """The seconds by which rounding may have changed the difference of two times.

        In Unix time it is half a microsecond.
        """
        return 2 * float(np.spacing(np.abs(self.origin + self.time[[0, -1]]).max()))

    @cached_property
    def jitter(self) -> float:
        """The seconds by which the times stray from even spacing, as when printed with few digits.

        It is 0 if they are not evenly spaced.
        """
        if len(self.time) < _FEWEST_EVEN:
            return 0.0
        even, step = np.linspace(self.time[0], self.time[-1], len(self.time), retstep=True)
        stray = float(np.abs(self.time - even).max())
        return stray if stray <= _EVEN * step else 0.0

    @property
    def jumps(self) -> Array:
        """The times at which an input jumps."""
        time = np.unique(self.time)
        return time[(self.at(time) != self.at(time, before=True)).any(axis=1)]

    def breaks(self) -> tuple[Array, Array]:
        """Find where an input jumps or bends, and by what share of its largest value."""
        time = np.unique(self.time)
        after, before = self.at(time), self.at(time, before=True)
        steps = np.diff(time, append=np.inf)[:, None]
        rises = np.roll(before, -1, axis=0) - after
        # The change of slope counts over the shorter of the two steps that meet.
        shorter = np.minimum(steps, np.roll(steps, 1))
        bends = rises * (shorter / steps) - np.roll(rises, 1, axis=0) * (shorter / np.roll(steps, 1))
        changes = np.abs(after - before) + np.abs(bends)
        shares = (changes / np.abs(self.values).max(axis=0, initial=1 / _LARGEST)).max(axis=1)
        return time[shares > 0], shares[shares > 0]

    def from_start(self) -> Signal:
        """Shift the times so that the first is 0."""
        start = float(self.time[0])
        return replace(self, time=self.time - start, origin=self.origin + start) if start else self

    def at(self, time: Array, before: bool = False) -> Array:
        """Evaluate the inputs as [time, input]. At a jump take the value after it, unless `before`."""
        rows = np.searchsorted(self.time, time, "left" if before else "right") - 1
        values = self.values[np.maximum(rows, 0)]
        if self.interpolate:
            following = np.minimum(rows + 1, len(self.time) - 1)
            steps = self.time[following] - self.time[rows]
            shares = (time - self.time[rows]) / np.where(steps > 0, steps, np.inf)
            values = values + shares[:, None] * (self.values[following] - values)
        return np.where(rows[:, None] < 0, 0.0, values)


@dataclass(frozen=True, eq=False)
class Tones:
    """The one input Re Σ amplitude·exp(rate·t), from time 0."""

    rates: Array
    amplitudes: Array

    def at(self, time: Array) -> Array:
        return (np.exp(np.outer(time, self.rates)) @ self.amplitudes).real


class Impulse:
    """One input, with an impulse of area 1 at time 0. In discrete time it is a pulse of height 1."""


Drive: TypeAlias = Signal | Tones | Impulse
STEP = Signal(np.zeros(1), np.ones(1))
