"""A system that is known by its recorded response in time."""

from __future__ import annotations

import re
from collections.abc import Sequence, Sized
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from lsmm_gui.errors import LsmmError
from lsmm_gui.systems import limits
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.model import Delays, Measured, Model
from lsmm_gui.systems.time import record_spectrum
from lsmm_gui.systems.time.signal import Signal, checked_samples, real_array

FEWEST_SAMPLES = 4
THERMAL_IMPEDANCE = re.compile(r"(?i)z_?\(?th|[kc]\s*/\s*k?w|thermal imp")
"""Matches a heading or a unit that means a thermal impedance."""
_JITTER = 0.02  # Times that stray from an even grid by less than this fraction of a step are on it.
_TYPED = 1e-3


@dataclass(frozen=True, eq=False)
class Run:
    """One experiment: the `outputs`, [sample, output], that `signal` caused at `time`."""

    signal: Signal
    time: Array
    outputs: Array
    is_impulse: bool = False
    """Whether the signal's one row holds the areas of an impulse, and not the heights of a step."""

    def __getitem__(self, rows: Array | slice) -> Run:
        """Select some of the samples, under the same signal."""
        return replace(self, time=self.time[rows], outputs=self.outputs[rows])

    @property
    def is_step(self) -> bool:
        """Whether the input is a single step or a single impulse. `is_impulse` tells which."""
        return len(self.signal.time) == 1

    @cached_property
    def step(self) -> float:
        """The seconds between two samples, or 0 if they are uneven or out of step with the signal."""
        time, marks = self.time, self.signal.time
        if len(marks) / 2 < len(time) < len(marks) and np.isin(time, marks).all():
            time = marks  # Some outputs are missing.
        step = float(time[-1] - time[0]) / (len(time) - 1)
        counts = (time - marks[0]) / step
        return step * bool(np.abs(counts - round(counts[0]) - np.arange(len(counts))).max() <= _JITTER)

    def on_grid(self, step: float) -> Run:
        """Move the samples of an evenly spaced run to be exactly `step` apart."""
        start = self.signal.time[0]
        own, time = (start + step * np.round((x - start) / self.step) for x in (self.signal.time, self.time))
        return replace(self, signal=replace(self.signal, time=own), time=time)

    def drive(self, sample_time: float) -> Signal:
        """Return the run's input signal, for simulating a model with this sample time.

        For a discrete model, an impulse becomes a pulse of the same area that lasts one sample.
        """
        if not (self.is_impulse and sample_time):
            return self.signal
        return Signal(
            self.signal.time + np.array([0, sample_time]), self.signal.values * [[1 / sample_time], [0]]
        )


def is_own_step(step: float, sample_time: float | None) -> bool:
    """Tell whether a sample time equals a record's `step`, to the digits that a user is likely to type."""
    return bool(sample_time and abs(sample_time - step) <= _TYPED * step)


@dataclass(frozen=True, eq=False, repr=False)
class _Runs(Model):
    runs: tuple[Run, ...]
    has_offsets: bool = field(default=True, kw_only=True)
    """Whether each output stands on an unknown constant, such as the ambient temperature."""


class Record(_Runs, Measured):
    """A system that is known by its recorded inputs and outputs over time.

    Make a record with one of these, which also take the keyword arguments of `StateSpace`, such as `name` and
    `labels`:

    - `Record.of(time, inputs, outputs)` for one experiment.
    - `Record.of_runs((time, inputs, outputs), ...)` for several experiments.
    - `Record.of_steps((time, outputs), ...)` for one step response for each input.
    - `Record.of_impulses((time, outputs), ...)` for one impulse response for each input.

    As a `Measured` it shows an estimate of its frequency response, at the frequencies that the record
    supports. That is only for display: models are fitted to the samples in time.

    Example:
        >>> import numpy as np
        >>> from lsmm_gui import Record
        >>> time = np.linspace(0, 5, 100)
        >>> Record.of_steps((time, 1 - np.exp(-time)), name="heater")
        Record('heater', samples=100, inputs=1, outputs=1)
    """

    __dataclass_fields__: ClassVar[dict[str, Any]] = _Runs.__dataclass_fields__

    def __init__(self, runs: Sequence[Run], **description: Any) -> None:
        complete = [_without_missing_samples(run) for run in runs]
        if missing := sum(np.size(run.time) for run in runs) - sum(run.time.size for run in complete):
            note = f"Samples with NaN among their outputs were skipped ({missing:,})."
            description["notes"] = (*description.get("notes", ()), note)
        _Runs.__init__(self, tuple(map(_checked, complete)), **description)
        if len({(run.outputs.shape[1], run.signal.inputs) for run in self.runs}) != 1:
            raise LsmmError("The runs differ in their number of outputs or inputs. Give each the same ones.")
        limits.require_at_most(max(self.shape), limits.MAX_PORTS, "columns", "Keep those you need.")
        self._check_description()
        self._require_changes()

    @staticmethod
    def of(
        time: ArrayLike, inputs: ArrayLike, outputs: ArrayLike, interpolate: bool = False, **description: Any
    ) -> Record:
        """Make a record of one experiment. Its offsets and initial state will be fitted.

        Args:
            time: The times in seconds, in ascending order. They need not be evenly spaced.
            inputs: The inputs as [sample, input], or a vector for one input.
            outputs: The outputs as [sample, output], or a vector. Rows that hold NaN are skipped.
            interpolate: Whether lines join the input's samples. By default each is held until the next.
            **description: Keyword arguments as for `StateSpace`, such as `name` and `labels`.

        Raises:
            LsmmError: If the shapes disagree, the time runs backwards, or a column never changes.
        """
        return Record.of_runs((time, inputs, outputs), interpolate=interpolate, **description)

    @staticmethod
    def of_runs(
        *runs: tuple[ArrayLike, ArrayLike, ArrayLike], interpolate: bool = False, **description: Any
    ) -> Record:
        """Make a record of runs (time, inputs, outputs), each with its own offsets and initial state."""
        if not runs or any(not isinstance(run, Sized) or len(run) != 3 for run in runs):
            raise LsmmError("Give each run as (time, inputs, outputs).")
        signals = [Signal(real_array(time), real_array(inputs), interpolate) for time, inputs, _ in runs]
        return Record(
            [Run(signal, signal.time, real_array(run[2])) for signal, run in zip(signals, runs, strict=True)],
            **description,
        )

    @staticmethod
    def of_steps(
        *responses: tuple[ArrayLike, ArrayLike], cooling: bool = False, **description: Any
    ) -> Record:
        """Make a record of one pair (time, outputs) for each input, which steps from 0 to 1 at time 0.

        With `cooling`, each input steps back from 1 to 0, and the outputs' offsets are fitted. Otherwise the
        outputs start from 0, unless `has_offsets=True` is given.
        """
        if not responses or any(not isinstance(pair, Sized) or len(pair) != 2 for pair in responses):
            raise LsmmError("Give each step response as a pair (time, outputs).")
        heights = np.eye(len(responses)) * (-1 if cooling else 1)
        runs = [
            Run(Signal(np.zeros(1), height[None]), real_array(time), real_array(outputs))
            for height, (time, outputs) in zip(heights, responses, strict=True)
        ]
        return Record(runs, **{"has_offsets": cooling, **description})

    @staticmethod
    def of_impulses(*responses: tuple[ArrayLike, ArrayLike], **description: Any) -> Record:
        """Make a record of one pair (time, outputs) for each input, which is an impulse of area 1 at time 0.

        The outputs rest at 0, unless `has_offsets=True` is given.
        """
        steps = Record.of_steps(*responses, **description)
        runs = [replace(run, is_impulse=True) for run in steps.runs]
        return Record(runs, **description | {"has_offsets": steps.has_offsets, "notes": steps.notes})

    def __repr__(self) -> str:
        return f"Record({self.name!r}, samples={self.length}, inputs={self.inputs}, outputs={self.outputs})"

    @property
    def shape(self) -> tuple[int, int]:
        return self.runs[0].outputs.shape[1], len(self.chosen_inputs)

    @property
    def length(self) -> int:
        """The number of samples in time."""
        return sum(len(run.time) for run in self.runs)

    @property
    def is_step(self) -> bool:
        return self.runs[0].is_step

    @property
    def is_impulse(self) -> bool:
        return self.runs[0].is_impulse

    @property
    def is_thermal_impedance(self) -> bool:
        title = " ".join((*self.labels.outputs, *self.labels.output_units))
        return self.is_step and self.shape == (1, 1) and bool(THERMAL_IMPEDANCE.search(title))

    @property
    def extent(self) -> str:
        if self.is_step:
            return f"{self.length:,} samples after " + ("an impulse" if self.is_impulse else "a step")
        return f"{self.length:,} samples in " + (f"{len(self.runs)} runs" if len(self.runs) > 1 else "time")

    @property
    def step(self) -> float:
        """The seconds between two samples, or 0 if they are uneven."""
        step = self.runs[0].step
        return step * all(is_own_step(step, run.step) for run in self.runs)

    @cached_property
    def chosen_inputs(self) -> tuple[int, ...]:
        """The inputs that the model is to have. Inputs that acted together are all fitted, even so."""
        return tuple(range(self.runs[0].signal.inputs))

    @cached_property
    def _spectrum(self) -> tuple[Array, Array]:
        if self.is_step:
            curves = [(run.time, run.outputs / run.signal.values.sum()) for run in self.runs]
            transform = record_spectrum.of_impulses if self.is_impulse else record_spectrum.of_steps
            return transform(curves, self.has_offsets)
        run = _end_to_end(self.runs)
        omega, values = record_spectrum.of_signals(run.signal, run.time, run.outputs)
        return omega, values[:, :, list(self.chosen_inputs)]

    omega = property(lambda self: self._spectrum[0])
    values = property(lambda self: self._spectrum[1])

    def estimate(self, delays: Delays | None = None) -> Measured:
        """Return the frequency response that is estimated from the record, as `Measured` data.

        Any `delays` are divided out of its values, and stored beside them.
        """
        description: dict[str, Any] = {name: getattr(self, name) for name in Model.__dataclass_fields__}
        delays = delays or Delays()
        description["notes"] += (
            "The frequency response is an estimate from the record, shown only where it stands clear of the "
            f"noise: from {self.omega[0]:.3g} to {self.omega[-1]:.3g} rad/s. The model is fitted in time.",
        )
        description["delays"] = delays
        return Measured(self.omega, delays.apply(-self.omega, self.values), **description)

    def _require_changes(self) -> None:
        changes = np.max([np.ptp(run.signal.values, axis=0) for run in self.runs], axis=0)
        if not self.is_step and (still := np.flatnonzero(changes == 0)).size:
            raise LsmmError(
                f"The input {self.labels.input(still[0])} never changes, so its effect cannot be told "
                "from an offset. Leave it out. If the record is the response to a step at time 0, "
                "give --record-inputs none.",
                "record_inputs",
            )
        moves = np.max([np.ptp(run.outputs, axis=0) for run in self.runs], axis=0)
        if (still := np.flatnonzero(moves == 0)).size:
            raise LsmmError(
                f"The output {self.labels.output(still[0])} never changes, so there is nothing to fit. "
                "Choose others with --record-outputs.",
                "record_outputs",
            )

    def _restrict(self, outputs: Sequence[int], inputs: Sequence[int]) -> None:
        vars(self).pop("_spectrum", None)
        runs, chosen = self.runs, tuple(self.chosen_inputs[at] for at in inputs)
        if self.is_step:
            steps = (runs[at] for at in inputs)
            runs = tuple(
                replace(x, signal=replace(x.signal, values=x.signal.values[:, list(inputs)])) for x in steps
            )
            chosen = tuple(range(len(inputs)))
        self._store(
            runs=tuple(replace(x, outputs=x.outputs[:, list(outputs)]) for x in runs), chosen_inputs=chosen
        )


def _end_to_end(runs: Sequence[Run]) -> Run:
    """Join the runs into one, each shifted to go on where the one before ends."""
    if len(runs) == 1:
        return runs[0]
    parts = [np.column_stack([run.time, run.signal.at(run.time), run.outputs]) for run in runs]
    changes = np.vstack([parts[0][:1], *(np.diff(part, axis=0) for part in parts)])
    time, inputs, outputs = np.hsplit(np.cumsum(changes, axis=0), [1, 1 + runs[0].signal.inputs])
    return Run(Signal(time[:, 0], inputs, runs[0].signal.interpolate), time[:, 0], outputs)


def _without_missing_samples(run: Run) -> Run:
    """Leave out the samples that lack an output. A run of the wrong shape is left for `_checked`."""
    run = replace(run, time=real_array(run.time).ravel(), outputs=real_array(run.outputs))
    if run.outputs.shape[:1] != run.time.shape or not run.outputs.size:
        return run
    is_missing = np.isnan(run.outputs).reshape(len(run.time), -1).any(axis=1)
    return run if is_missing.all() else run[np.flatnonzero(~is_missing)]


def _checked(run: Run) -> Run:
    """Check a run. Of samples at one time, the last is kept, as it is the one after the jump."""
    time, outputs = checked_samples(run.time, run.outputs)
    last = np.diff(time, append=np.inf) > 0
    if (count := np.count_nonzero(last & (time >= run.signal.time[0]))) < FEWEST_SAMPLES:
        where = " after the step at time 0" if run.is_step else ""
        raise LsmmError(f"The record has {count} samples{where}. A fit needs at least {FEWEST_SAMPLES}.")
    return replace(run, time=time[last], outputs=outputs[last])
