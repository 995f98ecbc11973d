"""A pulse train, which is a signal that needs no file."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.expression import parse_real
from lsmm_gui.reduction.declaration import Attachment

PREFIX = "pulses:"
_MOST_PULSES = 100_000


@dataclass(frozen=True)
class Pulses:
    """A train of `count` pulses from time 0. The signal ends with the last period."""

    width: float
    period: float
    count: float
    heights: tuple[float, ...]
    """The height of the pulses at each input."""

    @staticmethod
    def parse(text: str) -> Pulses:
        """Read `pulses:WIDTH,PERIOD,COUNT,HEIGHT,…`, with the times in seconds."""
        items = text.removeprefix(PREFIX).split(",")
        if len(items) < 4:
            raise LsmmError(
                f"Give a pulse train as {PREFIX}WIDTH,PERIOD,COUNT,HEIGHT, with a height for each input.",
                "signal",
            )
        width, period, count, *heights = map(parse_real, items)
        return Pulses(width, period, count, tuple(heights))

    def signal(self) -> Attachment:
        """Tabulate the pulse train for `Settings.signal`, with a column of times and one for each input.

        The time of each edge is listed twice, so that it stays a jump if the inputs are interpolated.
        """
        if not 0 < self.width < self.period < math.inf:
            raise LsmmError("The width of a pulse must be above 0, and shorter than the period.", "signal")
        if not (1 <= self.count <= _MOST_PULSES and float(self.count).is_integer()):
            raise LsmmError(f"Give a whole number of pulses from 1 to {_MOST_PULSES:,}.", "signal")
        edges = self.period * np.arange(int(self.count) + 1)
        ends = np.minimum(edges[:-1] + self.width, edges[1:])
        time = np.column_stack([edges[:-1], ends, ends, edges[1:]]).ravel()
        values = np.outer(np.tile([1.0, 1.0, 0.0, 0.0], int(self.count)), self.heights)
        numbers = self.width, self.period, self.count, *self.heights
        source = PREFIX + ",".join(repr(float(x)).removesuffix(".0") for x in numbers)
        return Attachment(source, np.column_stack([time, values]))


def pulses_of(signal: Attachment | None) -> Pulses | None:
    """Return the pulse train that this signal was made from, if there is one."""
    return Pulses.parse(signal.source) if signal and signal.source.startswith(PREFIX) else None
