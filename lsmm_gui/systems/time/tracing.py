"""A model's outputs under a signal as whole curves, between the times of its table too.

1. Wherever the signal jumps or bends, the model's modes start anew. Times are added after each such break:
   close together at first, further apart as the fast modes die, and never too far apart for a swing.
2. The highest tops of each output are then sampled closely, which gives its peak.

Times count from the start of the signal, so that a clock's large readings cost no digits.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from lsmm_gui.systems import grid
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.time.signal import Signal
from lsmm_gui.systems.time.simulator import Simulator
from lsmm_gui.systems.time.stepping import DIED
from lsmm_gui.systems.time.timeline import in_samples

# The most added times, multiplied by the modes that are summed at each. So much takes about a second.
_WORK = 2e7
_FEWEST_TIMES, _MOST_TIMES = 1_000, 400_000
_EFFORTS = (1e-4, 8), (1e-4, 4), (1e-3, 2), (1e-2, 1)
"""Pairs of the least share of a mode that is followed, and its times per radian.

The first pair that fits the budget is used.
"""
_SMOOTH = 256  # The fewest steps in a whole curve.
_LARGEST_BREAKS = 16  # If not every break can be followed closely, so many of the largest still are.
_TOPS, _ZOOM = 8, 64  # The tops of each output that are sampled closely, and the times around each.
_COARSE = 0.01  # A clock that is rounded by more than this fraction of a step gets a note.
_TOO_FAST = (
    "The outputs swing too fast to be followed between all of the signal's times, so a peak may be missed. "
    "Shorten the signal."
)


@dataclass(frozen=True, eq=False)
class Trace:
    """Outputs as [time, output], at times so close that lines between them show the whole curve."""

    time: Array
    """In seconds since the start of the signal."""
    values: Array

    @property
    def peaks(self) -> Array:
        """Each output's largest magnitude; infinite if it overflows."""
        return self._sizes.max(axis=0)

    @property
    def peak_times(self) -> Array:
        return self.time[self._sizes.argmax(axis=0)]

    @property
    def _sizes(self) -> Array:
        return np.where(np.isnan(self.values), np.inf, np.abs(self.values))

    def at(self, time: Array) -> Array:
        """Return the outputs at `time`, all of which must be times of this trace."""
        return self.values[np.searchsorted(self.time, time)]

    def extended(self, time: Array, respond: Callable[[Array], Array]) -> Trace:
        if not len(time := np.setdiff1d(time, self.time)):
            return self
        places = np.searchsorted(self.time, time)
        return Trace(
            np.insert(self.time, places, time), np.insert(self.values, places, respond(time), axis=0)
        )


@dataclass(frozen=True, eq=False)
class Traced:
    """A model's trace, and what is needed to compare another with it."""

    trace: Trace
    compared: Array
    """The times at which a model of the given sample time is compared with it."""
    budget: int
    """How many more times a comparison can afford to simulate."""
    notes: tuple[str, ...]
    doubt: float


def follow(simulator: Simulator, signal: Signal, sample_time: float = 0.0) -> Traced:
    """Simulate a model under a signal, at enough times to show its whole curves and their peaks.

    `sample_time` is that of a discrete model which will be compared with it.
    """
    signal, budget = signal.from_start(), _budget(simulator)
    time, is_resolved = _times(simulator, signal, budget)
    compared = None
    if sample_time and not simulator.model.sample_time:
        compared = np.union1d(signal.time, _samples(time, signal, sample_time, budget))
        time = np.union1d(time, compared)
    respond = partial(simulator.respond, signal)
    trace = Trace(time, respond(time))
    if simulator.drop_rough_modes(signal, trace.values):
        return follow(simulator, signal, sample_time)
    trace = _with_tops(trace, respond, signal, simulator.model.sample_time, budget)
    spare = 0 if simulator.parts is None or len(signal.time) > budget else budget // 8
    notes = (*simulator.notes, *_coarse_clock(signal), *(() if is_resolved else (_TOO_FAST,)))
    return Traced(trace, trace.time if compared is None else compared, spare, notes, simulator.doubt)


def difference(full: Traced, system: Callable[[], Simulator], model: Simulator, signal: Signal) -> Trace:
    """Simulate the reduced `model` under `signal`, and return the full system's outputs minus its own.

    `full` is the system's simulation, and `system` makes the simulator that gave it. A discrete model of a
    continuous system is compared only at its samples and at the signal's own times, since it claims nothing
    about what lies between. For any other, times are added to resolve the model's own transients and the
    error's peaks, if the system is quick to simulate again.
    """
    signal = signal.from_start()
    with np.errstate(all="ignore"):
        gap = Trace(full.compared, full.trace.at(full.compared) - model.respond(signal, full.compared))
        if not full.budget or (again := system()).model.sample_time != model.model.sample_time:
            return gap

        def respond(time: Array) -> Array:
            return again.respond(signal, time) - model.respond(signal, time)

        gap = gap.extended(_times(model, signal, full.budget)[0], respond)
        return _with_tops(gap, respond, signal, model.model.sample_time, full.budget)


def _coarse_clock(signal: Signal) -> Iterator[str]:
    steps = np.diff(signal.time)
    if signal.origin and steps.any() and signal.resolution > _COARSE * np.median(steps[steps > 0]):
        yield (
            f"The signal's times are so large that they are known only to {signal.resolution:.1g} s, "
            "which is coarse beside its steps. Count them from the start of the signal."
        )


def _budget(simulator: Simulator) -> int:
    """Return how many time points may be simulated besides the signal's own. A costlier model gets fewer."""
    if simulator.parts is None:
        return _FEWEST_TIMES
    modal, rest, D = simulator.parts
    cost = (len(modal) + 1) * (1 + len(D) / 8) + (100 + rest.states**2 / 100 if rest.states else 0)
    return int(np.clip(_WORK / max(cost, 2 * len(D)), _FEWEST_TIMES, _MOST_TIMES))


def _times(simulator: Simulator, signal: Signal, budget: int) -> tuple[Array, bool]:
    """Choose the times at which to simulate: the signal's own, and about `budget` more at most for
    transients.

    Also return whether they resolve every oscillation of the outputs.
    """
    model, table, end = simulator.model, np.unique(signal.time), signal.time[-1]
    if len(table) < 2:
        return table, True
    if model.sample_time and end / model.sample_time <= budget + len(table):
        return np.union1d(table, _samples(table, signal, model.sample_time, budget)), True
    delays = np.unique(model.delays.total())
    breaks, sizes = signal.breaks()
    starts, firsts = np.unique(np.add.outer(breaks, delays), return_index=True)
    starts, sizes = starts[starts <= end], np.repeat(sizes, len(delays))[firsts][starts <= end]
    if not len(starts):
        return table, True
    added, is_resolved = _after_breaks(simulator, table, starts, sizes, max(budget, len(table)))
    if simulator.parts is None or simulator.parts.D.any():  # The outputs jump, and may peak just before.
        jumps = np.add.outer(signal.jumps, delays).ravel()
        slack = max(2e-12 * end, 2 * signal.resolution, model.sample_time)
        added = np.r_[added, jumps - np.maximum(1e-9 * jumps, slack)]
    added = np.r_[starts, added]
    if model.sample_time:
        added = _samples(added, signal, model.sample_time, 0)
    return np.union1d(table, added[(added > 0) & (added < end)]), is_resolved


def _after_breaks(
    simulator: Simulator, table: Array, starts: Array, sizes: Array, budget: int
) -> tuple[Array, bool]:
    """Choose extra times that resolve the transients after the input jumps or bends at the times `starts`.

    `table` holds the signal's own times. If `budget` allows too few, the breaks with the largest `sizes` are
    sampled most closely. Also return whether every oscillation is resolved.
    """
    end, widest = table[-1], np.diff(table).max()
    lengths, (poles, shares) = np.diff(starts, append=end), simulator.motions(end)
    # Even the slowest model bends between two breaks, so a virtual pole puts a few times there.
    bend = -0.5 / (np.median(lengths) or end)
    for least, density in _EFFORTS:
        offsets = _offsets(np.r_[poles[shares >= least], bend], density, end, widest, budget)
        if (counts := np.searchsorted(offsets, lengths)).sum() <= budget:
            return _repeated(starts, offsets, counts), True
    poles = np.r_[poles[shares >= least], bend]
    largest = np.argsort(-sizes, kind="stable")[:_LARGEST_BREAKS]
    close = _offsets(poles, 4, end, widest, budget)[: budget // (2 * len(largest))]
    rough = _offsets(-np.abs(poles), 1, end, widest, budget)
    stride = 1 + np.searchsorted(rough, lengths).sum() // budget
    rough = rough[stride // 2 :: stride]
    added = np.r_[
        np.add.outer(starts[largest], close).ravel(),
        _repeated(starts, rough, np.searchsorted(rough, lengths)),
    ]
    swings = np.abs(poles.imag)[np.abs(poles.imag) > np.abs(poles.real)]
    return added, bool(swings.max(initial=0) * widest <= 1)


def _offsets(poles: Array, density: int, end: float, widest: float, most: int) -> Array:
    """List the seconds after a jump or bend of the input at which to sample the transient of these poles.

    There are about `density` samples to a time constant or radian, up to `end` or until there are more than
    `most`. Steps are powers of two, so that few transition matrices or factorisations serve them all. None
    are added where they would be as long as `widest`, the signal's own longest step.
    """
    start = first = _power_of_two(min(1 / (density * np.abs(poles).max()), end / _SMOOTH))
    octaves, count = [np.zeros(0)], 0
    while start < end and count <= most:
        turning = np.abs(poles.imag[-poles.real * start < DIED]).max(initial=1 / end)
        step = max(_power_of_two(min(start / density, 1 / (density * turning), end / _SMOOTH)), first)
        if step < widest:
            octaves.append(start + step * np.arange(min(round(start / step), most + 1)))
            count += len(octaves[-1])
        start *= 2
    return np.concatenate(octaves)


def _power_of_two(seconds: float) -> float:
    return float(2 ** np.floor(np.log2(seconds)))


def _repeated(starts: Array, offsets: Array, counts: Array) -> Array:
    """Add the first `counts` of the offsets to each start."""
    places = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.repeat(starts, counts) + offsets[places]


def _samples(time: Array, signal: Signal, sample_time: float, budget: int) -> Array:
    """Return the sampling instants of a discrete model during the signal.

    If they exceed `budget`, return only the first at or after each `time`. Instants that fall on the signal's
    own times are left out.
    """
    table = in_samples(signal.time, signal, sample_time)
    if budget and table[-1] <= budget + len(table):
        counts = np.arange(np.floor(table[-1]) + 1)
    else:
        counts = np.unique(np.ceil(in_samples(time, signal, sample_time)))
    return sample_time * np.setdiff1d(counts[counts <= table[-1]], table)


def _with_tops(
    trace: Trace, respond: Callable[[Array], Array], signal: Signal, sample_time: float, budget: int
) -> Trace:
    """Extend a trace with closely spaced samples around the highest maxima of each output."""
    sizes = np.abs(trace.values.T[np.isfinite(trace.peaks) & (trace.peaks > 0)])
    if not len(sizes):
        return trace
    count = max(min(_TOPS, budget // (4 * _ZOOM * len(sizes))), 1)
    tops = np.unique(np.concatenate([grid.local_maxima(size)[:count] for size in sizes]))
    # Two neighbours on each side, since the nearest may differ from the top by rounding alone.
    low, high = (trace.time[np.clip(tops + side, 0, len(trace.time) - 1)] for side in (-2, 2))
    time = np.linspace(low, high, int(np.clip(budget // len(tops), 8, _ZOOM))).ravel()
    return trace.extended(_samples(time, signal, sample_time, 0) if sample_time else time, respond)
