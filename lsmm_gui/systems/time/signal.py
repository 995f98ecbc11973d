"""Inputs over time, as checked and immutable data."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.systems import limits
from lsmm_gui.systems.arrays import Array

MAX_TIMES = 2 * limits.MAX_SAMPLES
_LARGEST = 1e100  # Squares and products of anything larger would overflow.


def checked_samples(time: Array, values: Array) -> tuple[Array, Array]:
    """Private copies of the times and of the values as [sample, column]. A time may repeat, for a jump."""
    try:
        if np.iscomplexobj(time) or np.iscomplexobj(values):
            raise ValueError
        time, values = np.array(time, float).ravel(), np.array(values, float)
    except (TypeError, ValueError):
        raise LsmmError("Times and values must be real numbers, with one row for each time.") from None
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
    """`values`, [sample, input], at `time` in seconds. They are 0 before the first time.

    Each value is held until the next time, or joined to the next by a line if `interpolate`.
    Two signals with the same content are equal.
    """

    time: Array
    values: Array
    interpolate: bool = False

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
    def _key(self) -> tuple[bytes, int, bool]:
        digest = hashlib.blake2b(self.time.tobytes() + self.values.tobytes()).digest()
        return digest, self.inputs, self.interpolate

    @property
    def inputs(self) -> int:
        return int(self.values.shape[1])

    def at(self, time: Array, before: bool = False) -> Array:
        """The values at these times, [time, input]. At a jump they are those after it, unless `before`."""
        rows = np.searchsorted(self.time, time, "left" if before else "right") - 1
        values = self.values[np.maximum(rows, 0)]
        if self.interpolate:
            following = np.minimum(rows + 1, len(self.time) - 1)
            steps = self.time[following] - self.time[rows]
            shares = (time - self.time[rows]) / np.where(steps > 0, steps, np.inf)
            values = values + shares[:, None] * (self.values[following] - values)
        return np.where(rows[:, None] < 0, 0.0, values)
