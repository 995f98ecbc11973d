"""A record as a least squares problem in the outputs' error.

For given poles the outputs are linear in the residues, the feedthrough, the initial state and the
offsets. The columns of that linear problem are the inputs filtered by each pole.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.time.record import FEWEST_SAMPLES, Run
from lsmm_gui.systems.time.record_spectrum import bin_edges, bin_means
from lsmm_gui.systems.time.signal import Signal
from lsmm_gui.systems.time.timeline import Timeline

Start = Literal["rest", "steady", "free"]
"""The initial state: 0, in equilibrium with the first input, or fitted."""

SHORT = 4_000
"""A record with more samples than this is searched in shortened forms, and only polished whole."""
SETTLED = 3.0
"""A mode has died away after this many time constants."""
_SLOWEST = 0.01  # The least decay rate, times the duration. A slower pole cannot be told from an integrator.
_FASTEST = 10.0  # The greatest decay rate, times the shortest step. A faster pole settles within that step.
_GONE = 40.0  # After this many time constants nothing is left of an initial state.


@dataclass(frozen=True, eq=False)
class Experiment:
    """A record's runs, with the weights of their samples and the structure of the model to be fitted."""

    runs: tuple[Run, ...]
    weights: Array
    """The factors on the errors, as [sample, output], or as [sample, 1] if the outputs share them."""
    scales: Array
    """The size of each output, by which its error is divided."""
    start: Start = "rest"
    has_offsets: bool = False
    has_feedthrough: bool = False
    sample_time: float = 0.0
    """The sample time of a fit in z, or 0 for a fit in continuous time."""
    delay: float = 0.0
    must_settle: bool = False
    """Whether every mode has to die away within the record."""
    balance: tuple[float, ...] = ()
    """The inputs at which an integrator stands still, if they are fitted. They are then the `levels`."""

    @cached_property
    def outputs(self) -> Array:
        return np.vstack([run.outputs for run in self.runs])

    @cached_property
    def run_of_sample(self) -> Array:
        return np.repeat(np.arange(len(self.runs)), [len(run.time) for run in self.runs])

    @property
    def inputs(self) -> int:
        return self.runs[0].signal.inputs

    @property
    def width(self) -> int:
        """The number of columns of `filtered`: one per input, plus one per run if the start is free."""
        return self.inputs + (len(self.runs) if self.start == "free" else 0)

    @cached_property
    def input_ranges(self) -> Array:
        """How far each input moves within a run, or 1 if it never does."""
        ranges = np.max([np.ptp(run.signal.values, axis=0) for run in self.runs], axis=0)
        return np.where(ranges > 0, ranges, 1)

    @property
    def input_sizes(self) -> Array:
        """The size of each input, which is usually its standard deviation.

        For a step it is the height, and for an impulse the area over the record's duration.
        """
        if not self.runs[0].is_step:
            return np.sqrt(np.mean([run.signal.values.var(axis=0) for run in self.runs], axis=0))
        heights = np.max([np.abs(run.signal.values[0]) for run in self.runs], axis=0)
        return heights / self.duration if self.runs[0].is_impulse else heights

    @cached_property
    def levels(self) -> Array:
        """The inputs' steady values before the record. The model is driven by the deviations from these."""
        if self.balance:
            return np.array(self.balance)
        return self.runs[0].signal.values[0] * (self.start != "rest")

    @cached_property
    def timelines(self) -> list[Timeline]:
        drives = (run.drive(self.sample_time) for run in self.runs)
        signals = [replace(drive, values=drive.values - self.levels) for drive in drives]
        return [
            Timeline(signal, run.time - self.delay, self.sample_time)
            for signal, run in zip(signals, self.runs, strict=True)
        ]

    @cached_property
    def constants(self) -> Array:
        """The regressors that do not depend on the poles, as [sample, column].

        They are the inputs if a feedthrough is fitted, and then an indicator of each run if offsets are.
        """
        inputs = np.vstack([line.inputs for line in self.timelines])
        offsets = np.eye(len(self.runs))[self.run_of_sample]
        return np.hstack(
            [inputs[:, : None if self.has_feedthrough else 0], offsets[:, : None if self.has_offsets else 0]]
        )

    @cached_property
    def reachable(self) -> Array:
        """A mask of the samples that the model can follow, as [sample, 1].

        Without an offset, a step response is 0 until the step, and at the step itself unless it has a
        feedthrough. A sample at an impulse may be from before its jump or after it.
        """
        time = np.concatenate([run.time for run in self.runs])[:, None]
        if self.runs[0].is_impulse:
            return time != 0 if self.has_offsets else time > 0
        if self.has_offsets or not self.runs[0].is_step:
            return np.ones(time.shape, bool)
        return time >= 0 if self.has_feedthrough else time > 0

    @cached_property
    def duration(self) -> float:
        return max(float(run.time[-1] - run.signal.time[0]) for run in self.runs)

    @cached_property
    def shortest_step(self) -> float:
        """The shortest time between samples, or from a step to its first sample.

        A few stray short intervals do not count.
        """
        run = self.runs[0]
        time = run.time[run.time > run.signal.time[0]]
        step = float(np.quantile(np.diff(time), 0.1)) if len(time) > 1 else self.duration
        if not run.is_step:
            return step
        # What has settled before the first sample cannot be told from an offset.
        return float(time[0]) * (_FASTEST / 2 if self.has_offsets and run.time[0] > 0 else 1)

    @property
    def rates(self) -> tuple[float, float]:
        """The slowest and the fastest decay that a pole may have."""
        slowest = (SETTLED if self.must_settle else _SLOWEST) / self.duration
        return slowest, max(_FASTEST / self.shortest_step, 10 / self.duration)

    @cached_property
    def highest_frequency(self) -> float:
        """The highest frequency that a pole may have. A faster oscillation would pass between the samples."""
        run = self.runs[0]
        return np.pi / (
            self.sample_time or float(np.quantile(np.diff(run.time), 0.1 if run.is_step else 0.5))
        )

    def filtered(self, pole: complex, pair: bool) -> Array:
        """Simulate one mode's state under each input alone, as [sample, column].

        If the initial state is free, there is a further column for the free motion in each run. `pole` is in
        the s-plane. In z, a single pole with the Nyquist frequency lies on the negative axis.
        """
        value = np.exp(pole * self.sample_time) if self.sample_time else pole
        if self.runs[0].is_impulse and not self.sample_time:
            late = np.concatenate([run.time for run in self.runs])[:, None] - self.delay
            areas = np.vstack([run.signal.values for run in self.runs])[self.run_of_sample]
            return np.exp((pole if pair else pole.real) * np.maximum(late, 0)) * (late >= 0) * areas
        each = [line.respond(value if pair else value.real) for line in self.timelines]
        states = each[0] if len(each) == 1 else np.vstack(each)
        if self.start != "free":
            return states
        both, first = np.zeros((len(states), self.width), states.dtype, order="F"), 0
        both[:, : self.inputs] = states
        for column, run in enumerate(self.runs, self.inputs):
            time = run.time - run.signal.time[0]
            motion = np.exp(pole * time[: np.searchsorted(time, _GONE / -pole.real if pole else np.inf)])
            both[first : first + len(motion), column] = motion if pair else motion.real
            first += len(time)
        return both

    def part(self, kept: Array) -> Experiment:
        """Keep only the samples that are marked."""
        marks = np.split(kept, np.cumsum([len(run.time) for run in self.runs])[:-1])
        runs = tuple(run[mark] for run, mark in zip(self.runs, marks, strict=True))
        return replace(self, runs=runs, weights=self.weights[kept])

    @cached_property
    def shortened(self) -> list[Experiment]:
        """Return one or two shorter versions of this experiment, on which a search for poles is quick.

        A short experiment returns itself. A long one gives its averages over bins and, unless it is a step
        response, also the stretch in which its inputs change most.
        """
        run = self.runs[0]
        if max(len(run.time) for run in self.runs) <= SHORT:
            return [self]
        if run.is_step:
            return [self._binned([bin_edges(len(run.time), SHORT // 4) for run in self.runs])]
        longest = int(np.argmax([len(run.time) for run in self.runs]))
        run, before = self.runs[longest], int(np.searchsorted(self.run_of_sample, longest))
        size = -(-len(run.time) // SHORT)
        edges = [
            np.arange(0, len(x.time), min(size, max(len(x.time) // FEWEST_SAMPLES, 1))) for x in self.runs
        ]
        held = (
            replace(x, signal=Signal(x.time[starts], bin_means(x.signal.at(x.time), starts)))
            for x, starts in zip(self.runs, edges, strict=True)
        )
        coarse = replace(self, runs=tuple(held), sample_time=0.0)._binned(edges)
        changes = np.abs(np.diff(run.signal.at(run.time), axis=0)) / self.input_ranges
        activity = np.cumsum(changes.sum(axis=1))
        first = max(int(np.argmax(activity[SHORT - 1 :] - activity[: 1 - SHORT])) - SHORT // 10, 0)
        piece = run[first : first + SHORT]
        marks = run.signal.time[(run.signal.time >= piece.time[0]) & (run.signal.time <= piece.time[-1])]
        marks = np.union1d(marks, piece.time)  # The input is known also where an output is missing.
        signal = Signal(marks, run.signal.at(marks), run.signal.interpolate)
        weights = self.weights[before + first :][: len(piece.time)]
        return [coarse, replace(self, runs=(replace(piece, signal=signal),), weights=weights, start="free")]

    def _binned(self, edges: list[Array]) -> Experiment:
        runs, weights, first = [], [], 0
        for run, starts in zip(self.runs, edges, strict=True):
            runs.append(
                replace(run, time=bin_means(run.time, starts), outputs=bin_means(run.outputs, starts))
            )
            weights.append(np.sqrt(np.add.reduceat(self.weights[first : first + len(run.time)] ** 2, starts)))
            first += len(run.time)
        return replace(self, runs=tuple(runs), weights=np.vstack(weights), sample_time=0.0)
