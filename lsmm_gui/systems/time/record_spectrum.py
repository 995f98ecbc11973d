"""A record's frequency response, estimated without a model, where it stands clear of the noise."""

from collections.abc import Sequence

import numpy as np

from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.time.signal import Signal

_FREQUENCIES = 160
_SUPPORTED = 0.2  # An estimate is shown if its standard deviation is at most this fraction of its size.
_FEWEST = 4  # The best so many frequencies are kept however noisy they are.
_BINS = 2_000  # A longer step response is averaged into about twice as many bins.
_MOST_EVEN_SAMPLES = 2**20
_TAPER = 30.0  # Radians of ωt after which a smooth curve adds nothing but noise to its transform.
_LIVELY = 10  # With so many changes in each input, the leakage at the record's ends is fitted too.
_LAGS = 8  # The order of the difference equation from which the feedthrough is estimated.


def of_steps(curves: Sequence[tuple[Array, Array]], has_offsets: bool) -> tuple[Array, Array]:
    """Estimate the frequencies and the response from one unit step response for each input.

    The response is the Fourier transform of each curve's slope.
    """
    highest = min(1 / time[time > 0][0] for time, _ in curves)
    lowest = min(max(1 / time[-1] for time, _ in curves), highest / 10)
    omega = np.geomspace(lowest, highest, _FREQUENCIES)
    values, noise = zip(*(_transform(*curve, has_offsets, omega) for curve in curves), strict=True)
    return _supported(omega, np.stack(values, axis=2), np.stack(noise, axis=2))


def of_impulses(curves: Sequence[tuple[Array, Array]], has_offsets: bool) -> tuple[Array, Array]:
    """Estimate the frequencies and the response from one impulse response for each input.

    The curves are integrated into step responses first.
    """
    steps = []
    for time, outputs in curves:
        at_rest = outputs[time < 0] if time[0] < 0 else outputs[-1 - len(time) // 10 :]
        time, outputs = time[time >= 0], outputs[time >= 0] - (at_rest.mean(axis=0) if has_offsets else 0)
        means = (outputs + np.vstack([outputs[:1], outputs[:-1]])) / 2
        steps.append((time, np.cumsum(np.diff(time, prepend=0)[:, None] * means, axis=0)))
    return of_steps(steps, False)


def bin_edges(count: int, bins: int) -> Array:
    """Divide the `count` samples of a long step response into bins, and return the index at which each
    begins.

    `bins` logarithmically spaced edges, which resolve the start, are merged with as many evenly spaced ones.
    """
    edges = np.r_[np.geomspace(1, count, bins) - 1, np.linspace(0, count - 1, bins)]
    return np.unique(edges.round().astype(int))


def bin_means(values: Array, edges: Array) -> Array:
    return (np.add.reduceat(values, edges).T / np.diff(edges, append=len(values))).T


def _transform(time: Array, outputs: Array, has_offsets: bool, omega: Array) -> tuple[Array, Array]:
    """Take the Fourier transform of the slope of the curve that joins the samples by lines.

    Return it and its standard deviation, both as [frequency, output].
    """
    before = outputs[time <= 0]
    level = (before.mean(axis=0) if len(before) else outputs[0]) * has_offsets
    time, outputs = time[time > 0], outputs[time > 0]
    edges = bin_edges(len(time), _BINS)
    time, outputs = np.r_[0, bin_means(time, edges)], np.vstack([level, bin_means(outputs, edges)])
    steps, middles = np.diff(time), (time[1:] + time[:-1]) / 2
    # How far each sample is from the line through its neighbours stands for its error.
    bends = np.diff(np.diff(outputs, axis=0) / steps[:, None], axis=0)
    squares = (bends * (steps[1:] * steps[:-1] / (steps[1:] + steps[:-1]))[:, None]) ** 2 / 1.5
    whole = np.exp(-1j * np.outer(omega, middles)) * np.sinc(np.outer(omega, steps) / (2 * np.pi))
    tapered = whole * np.exp(-((np.outer(omega, middles) / _TAPER) ** 4))
    (values, noise), (smooth, less_noise) = (
        (kernel @ np.diff(outputs, axis=0), np.sqrt(np.abs(np.diff(kernel)) ** 2 @ squares))
        for kernel in (whole, tapered)
    )
    rings = np.abs(values - smooth) > 3 * noise
    return np.where(rings, values, smooth), np.where(rings, noise, less_noise)


def of_signals(signal: Signal, time: Array, outputs: Array) -> tuple[Array, Array]:
    """Estimate the frequencies and the response from recorded inputs and outputs.

    At each frequency, a straight line is fitted to Y/U over a few neighbouring lines of the discrete Fourier
    transform.
    """
    time, signal = time - signal.time[0], signal.from_start()
    count = int(np.clip(round((time[-1] - time[0]) / np.median(np.diff(time))), 3, _MOST_EVEN_SAMPLES)) + 1
    even, step = np.linspace(time[0], time[-1], count, retstep=True)
    inputs = signal.at(even + max(1e-6 * step, signal.resolution, 2 * signal.jitter))
    outputs = np.column_stack([np.interp(even, time, column) for column in outputs.T])
    scales = np.ptp(signal.values, axis=0)
    U, Y = (np.fft.rfft(np.diff(x, axis=0), axis=0) for x in (inputs / scales, outputs))
    lines = np.unique(np.geomspace(1, max(0.8 * (len(U) - 1), 2), _FREQUENCIES).round().astype(int))
    # What spills over the record's ends is fitted too, unless it would look like the effect of a few steps.
    spills = bool(np.count_nonzero(np.diff(inputs, axis=0), axis=0).min() >= _LIVELY)
    values, noise = zip(*(_local_line(U, Y, line, spills) for line in lines), strict=True)
    omega, response = 2 * np.pi * lines / (step * (count - 1)), np.array(values) / scales
    if not signal.interpolate:  # Holding the input delays all but the feedthrough by half a step.
        direct = _feedthrough(inputs / scales, outputs) / scales
        hold = np.exp(-0.5j * omega * step) * np.sinc(omega * step / (2 * np.pi))
        response = direct + (response - direct) / hold[:, None, None]
    return _supported(omega, response, np.array(noise) / scales)


def _local_line(U: Array, Y: Array, line: int, spills: bool) -> tuple[Array, Array]:
    reach = 2 * U.shape[1] + 2 * spills + line // 40
    rows = np.arange(max(line - reach, 0), min(max(line, reach) + reach + 1, len(U)))
    design = np.hstack(
        [U[rows], U[rows] * ((rows - line) / reach)[:, None], np.ones((len(rows), int(spills)))]
    )
    inverse, width = np.linalg.pinv(design), U.shape[1]
    solution = inverse @ Y[rows]
    variance = np.sum(np.abs(Y[rows] - design @ solution) ** 2, axis=0) / max(len(rows) - design.shape[1], 1)
    return solution[:width].T, np.sqrt(np.outer(variance, np.sum(np.abs(inverse[:width]) ** 2, axis=1)))


def _feedthrough(inputs: Array, outputs: Array) -> Array:
    """Estimate the feedthrough, by regressing each output on the present input and the last few samples."""
    both = np.diff(np.hstack([inputs, outputs])[: 10 * _BINS], axis=0)
    lags, width = min(_LAGS, len(both) // (3 * both.shape[1])), inputs.shape[1]
    past = [both[lags - lag : len(both) - lag] for lag in range(1, lags + 1)]
    return np.linalg.lstsq(np.hstack([both[lags:, :width], *past]), both[lags:, width:])[0][:width].T


def _supported(omega: Array, values: Array, noise: Array) -> tuple[Array, Array]:
    """Keep the frequencies, and their values, at which every output stands clear of its noise.

    Each frequency is judged together with its neighbours, which evens out chance.
    """
    sizes, spread = (np.linalg.norm(x, axis=2) for x in (values, noise))
    doubt = np.max(spread / np.maximum(sizes, np.finfo(float).tiny ** 0.5), axis=1)
    doubt = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(doubt, 2, "edge"), 5), axis=1)
    kept = doubt <= max(_SUPPORTED, np.sort(doubt)[:_FEWEST][-1])
    return omega[kept], values[kept]
