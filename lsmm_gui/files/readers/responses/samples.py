"""Building a measured response from the numbers that a file lists."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from lsmm_gui.files.options import ReadOptions
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.labels import Labels, Network
from lsmm_gui.systems.model import Measured

MAX_TRACES = 2_000


def measured(
    omega: Array,
    values: Array,
    notes: Iterable[str],
    labels: Labels,
    options: ReadOptions,
    network: Network | None = None,
) -> Measured:
    """Build measured data from samples, averaging any neighbours that have the same frequency.

    Instruments repeat a frequency where two segments meet, or when they print too few digits.
    """
    starts = np.flatnonzero(np.diff(omega, prepend=np.nan) != 0)
    if 1 < len(starts) < len(omega):
        notes = [*notes, f"Samples at the same frequency were averaged ({len(omega)} became {len(starts)})."]
        counts = np.diff(starts, append=len(omega))
        omega, values = omega[starts], (np.add.reduceat(values, starts).T / counts).T
    step = options.sample_time or 0.0
    return Measured(omega, values, notes=tuple(notes), labels=labels, network=network, sample_time=step)


def sweeps(frequency: Array, remarked: Iterable[int] = ()) -> list[slice]:
    """Split a column of frequencies into the rows of each sweep.

    A sweep begins where the first frequency comes again, or where the direction reverses at a row in
    `remarked`, which are those after a line of text.
    """
    steps = np.diff(frequency)
    again = np.flatnonzero((frequency[1:] == frequency[0]) & (steps != 0)) + 1
    turns = [row for row in remarked if row and steps[row - 1] * steps[0] < 0]
    starts = sorted({0, *again[again < len(steps)].tolist(), *turns})
    return [slice(*pair) for pair in pairwise([*starts, len(frequency)])]


def from_parts(first: Array, second: Array, form: str | None, angle_unit: str | None = "degrees") -> Array:
    """Combine two real columns into complex values.

    If `form` is "real-imaginary", they are those parts. Otherwise they are the magnitude, in decibels if
    `form` is "db", and the phase in `angle_unit`.
    """
    if form == "real-imaginary":
        return first + 1j * second
    phase = np.radians(second) if angle_unit == "degrees" else second
    return (10 ** (first / 20) if form == "db" else first) * np.exp(1j * phase)
