"""Poles from which the descent in time begins."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lsmm_gui.kinds.record.experiment import SHORT, Experiment
from lsmm_gui.kinds.record.output_error import Modes, Solution, leading_direction
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.time.record import Run

_PER_DECADE = 3  # The number of trial poles in a decade.
_DAMPING_RATIO = 0.2  # The damping ratio of a trial pair.
_HORIZON = 15  # The subspace method looks at least this many samples into the past and the future.
_MOST_ROWS = 400  # The most rows of its block Hankel matrix.
_COARSE = 300  # Samples of a second pass, in which the slow poles of a finely sampled record stand out.


def spread_poles(experiment: Experiment, count: int) -> Modes:
    """Make `count` real poles whose time constants cover the record's time scales evenly in the logarithm."""
    rates = np.geomspace(1 / experiment.duration, 1 / experiment.shortest_step, 2 * count + 1)
    return Modes.of(-rates[1::2])


def with_best_addition(solution: Solution, pair: bool) -> Modes:
    """Return the fit's modes plus the one real pole, or `pair`, that explains most of its error."""
    experiment = solution.experiment
    low, high = 1 / experiment.duration, experiment.highest_frequency
    sizes = np.geomspace(low, high, 2 + int(_PER_DECADE * abs(np.log10(high / low))))
    trials = -sizes + 0j
    if pair:
        tones = _loudest_tones(solution)
        trials = np.r_[sizes * (1j - _DAMPING_RATIO), tones * (1j - 0.01), 1j * tones - low]
    elif experiment.sample_time:
        trials = np.r_[trials, 1j * high - np.array([0.1, 1]) / experiment.sample_time]
    best = -1.0, trials[0], np.zeros(0)
    for pole in trials:
        states = experiment.filtered(pole, pair)
        lengths = np.maximum(np.linalg.norm(states, axis=0), np.finfo(float).tiny ** 0.5)
        columns = np.hstack([(states / lengths).real, (states / lengths).imag][: 1 + pair])
        columns = solution.unexplained(columns * experiment.weights.T[:, :, None])
        products, gram = columns.mT @ solution.residual[:, :, None], columns.mT @ columns
        ridge = 1e-12 * np.mean(experiment.weights**2) * np.eye(gram.shape[1])
        shares = np.linalg.solve(gram + ridge, products)
        if (gain := float(np.sum(shares * products))) > best[0]:
            parts, width = shares[:, :, 0], len(lengths)
            residue = parts[:, :width] - 1j * parts[:, width:] if pair else parts
            best = gain, pole, leading_direction(residue / lengths, lengths)
    added = Modes(np.array([best[1]]), np.array([pair]), best[2][None])
    return solution.modes + added if len(solution.modes.poles) else replace(added, directions=None)


def _loudest_tones(solution: Solution) -> Array:
    """Find the frequencies of the three highest peaks in the spectrum of the error."""
    time = solution.experiment.runs[0].time
    even, step = np.linspace(time[0], time[-1], 2 * len(time), retstep=True)
    errors = [np.interp(even, time, error[: len(time)]) for error in solution.residual]
    power = np.sum(np.abs(np.fft.rfft(errors, 2 * len(even))) ** 2, axis=0)
    peaks = 1 + np.flatnonzero((power[1:-1] >= power[:-2]) & (power[1:-1] > power[2:]))
    return np.pi * peaks[np.argsort(-power[peaks])[:3]] / (len(even) * step)


class Subspace:
    """The poles of any order by subspace identification, from the record on an even grid.

    Inputs and outputs go through MOESP with past outputs (Verhaegen, 1994). Step responses give their
    Hankel matrix directly.
    """

    def __init__(self, experiment: Experiment, most_states: int) -> None:
        self._experiment = experiment
        self._longest = max(experiment.runs, key=lambda run: 0 if run.is_step else run.time[-1] - run.time[0])
        length = len(self._longest.time)
        counts = [min(length, SHORT)]
        if length > 2 * _COARSE:
            counts.append(_COARSE)
        self._passes = [found for count in counts if (found := self._observability(count, most_states))]

    def poles(self, order: int) -> Iterator[Modes]:
        outputs = len(self._experiment.scales)
        for basis, step in self._passes:
            if order > min(len(basis) - outputs, basis.shape[1]):
                continue
            shift = np.linalg.lstsq(basis[:-outputs, :order], basis[outputs:, :order])[0]
            z = np.linalg.eigvals(shift).astype(complex)
            z = z[z.imag >= 0]
            angles = np.where(
                (z.imag == 0) & (step > 1.5 * self._experiment.sample_time), 0, np.abs(np.angle(z))
            )
            yield Modes((np.log(np.abs(z) + 1e-9) + 1j * angles) / step, z.imag > 0)

    def _observability(self, count: int, most_states: int) -> tuple[Array, float] | None:
        """Estimate a basis of the observability matrix, from the record resampled at `count` even times.

        Return it, with its leading columns first, and the time step. Return None if there are too few
        samples.
        """
        experiment, first = self._experiment, self._longest
        start = max(first.time[0], first.signal.time[0] + experiment.delay)
        even, step = np.linspace(start, first.time[-1], count, retstep=True)

        def curve(run: Run, time: Array) -> Array:
            return np.column_stack(
                [np.interp(time, run.time, y) for y in (run.outputs / experiment.scales).T]
            )

        width = len(experiment.scales) + experiment.inputs
        horizon = min(max(_HORIZON, 2 * most_states), count // (2 * width + 2), _MOST_ROWS // (2 * width))
        if first.is_step:
            horizon = min(count // 3, _MOST_ROWS // (2 * len(experiment.scales)))
        if horizon < 2 or step <= 0:
            return None

        def hankel(samples: Array) -> Array:
            """Make the Hankel matrix, as [window, lag and column]."""
            return sliding_window_view(samples, horizon, axis=0).mT.reshape(len(samples) - horizon + 1, -1)

        if first.is_step:
            windows = np.vstack([(x := hankel(curve(run, even))) - x.mean(axis=0) for run in experiment.runs])
            return np.linalg.svd(np.linalg.qr(windows, "r"))[2].T, step
        blocks = []
        for run in experiment.runs:
            time = even - start + max(run.time[0], run.signal.time[0] + experiment.delay)
            time = time[time <= run.time[-1] + step / 2]
            if len(time) > 2 * horizon:
                inputs = run.signal.at(time - experiment.delay + 1e-6 * step) / experiment.input_ranges
                U, Y = (hankel(x - x.mean(axis=0)) for x in (inputs, curve(run, time)))
                blocks.append(np.hstack([U[horizon:], U[:-horizon], Y[:-horizon], Y[horizon:]]))
        triangle = np.linalg.qr(np.vstack(blocks), "r")
        past = slice(U.shape[1], 2 * U.shape[1] + Y.shape[1])
        return np.linalg.svd(np.asarray(triangle)[past, past.stop :])[2].T, step
