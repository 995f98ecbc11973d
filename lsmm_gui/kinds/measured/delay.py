"""Taking a pure delay out of measured data, so that no states are spent on imitating it.

1. The slope of a channel's phase is its delay plus the lag of its poles, so the delay lies below it.
2. Search there for the delay that leaves the least error in a fit with few poles, as in Gustavsen, "Time
   delay identification for transmission line modeling" (2004). Taking out too much leaves a response that
   comes before its cause, which no stable model fits.
3. This is done for the strongest channels. Every channel then takes one of their delays, or none.
4. If a line at each port explains them all, they become such lines, which keep a network passive.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np
from scipy.optimize import minimize_scalar, nnls

from lsmm_gui.errors import LsmmError
from lsmm_gui.progress import SILENT, Progress
from lsmm_gui.reduction.multiport.common_poles import fit_common_poles, sampled_problem
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.model import Delays, Measured

# The orders of the trial fits. Spare poles imitate a delay, so the lowest order that fits well decides.
_ORDERS = (2, 6, 12)
_NEARLY = 2.0  # A fit does well within this factor of the best.
_WORTHWHILE = 0.7  # A delay must leave at most this fraction of the error that there is without it.
_PREFERENCE = 1.01  # The longer of two neighbouring trial delays is favoured by this factor.
_FLOOR = 1e-7  # An error below this fraction of the strongest channel is as good as none.
_SAMPLES = 300  # The trial fits use this many samples.
_SEARCHED = 6  # The delay is searched for in at most this many channels.
_SAME = 0.5  # Two delays count as one if their phases differ by fewer radians at the top of the band.


def without_delay(
    system: Measured, delay: float | Literal["auto"] | None, progress: Progress = SILENT
) -> Measured:
    """Take a delay out of the data's values and record it in `delays`, so that the response is unchanged.

    `delay` is in seconds, or `auto` to find it. For a network, seconds apply to the paths through it, and not
    to its reflections.
    """
    if not delay:
        return system
    if system.network and system.network.parameters != "S":
        raise LsmmError("An impedance or admittance has no pure delay. Fit the network as S.", "delay")
    trials = _Trials(system, progress)
    if delay == "auto":
        seconds = trials.assign_to_channels(trials.find_delays())
    elif system.network and system.inputs > 1:
        seconds = trials.assign_to_channels([float(delay)])
        if not np.nansum(seconds):
            seconds = float(delay) * (1 - np.eye(system.inputs))
    else:
        seconds = np.full(system.shape, float(delay))
    if not np.nansum(seconds):
        return replace(system, notes=(*system.notes, "No pure delay was found in the data."))
    taken = _as_port_delays(system, seconds, _SAME / system.omega[-1])
    total = np.broadcast_to(taken.total(), system.shape)
    up_to = "up to " if len(np.unique(total[total > 0])) > 1 else ""
    note = f"A delay of {up_to}{total.max():.6g} s is taken out."
    return replace(
        system,
        values=system.values * np.exp(1j * system.omega[:, None, None] * total),
        delays=_per_channel(system.delays.total() + total) if system.delays else taken,
        notes=(*system.notes, note),
    )


class _Trials:
    """Small trial fits, which show how well each delay explains a channel of the data."""

    def __init__(self, system: Measured, progress: Progress) -> None:
        self.system, self.progress = system, progress
        self.rows = np.unique(np.linspace(0, system.samples - 1, _SAMPLES).astype(int))
        self.sizes = np.linalg.norm(system.values[self.rows], axis=0)
        self.floor = _FLOOR * self.sizes.max()

    def error(self, values: Array, seconds: float, order: int) -> float:
        """Return the error of a fit with `order` poles to one channel, after a delay of `seconds` is taken
        out."""
        self.progress.check()
        omega = self.system.omega[self.rows]
        rest = (values[self.rows] * np.exp(1j * omega * seconds))[:, None, None]
        problem = sampled_problem(omega, rest, self.system.sample_time)
        fit = fit_common_poles(problem, np.zeros(0), min(order, len(omega) // 2), 4, SILENT)
        return max(fit.error, self.floor)

    def find_delays(self) -> list[float]:
        """Find the distinct delays of the strongest channels."""
        system, delays, seen = self.system, list[float](), list[float]()
        same = _SAME / system.omega[-1]
        for flat in np.argsort(-self.sizes, axis=None, kind="stable")[: 2 * max(system.shape)]:
            values = system.values.reshape(system.samples, -1)[:, flat]
            if self.sizes.flat[flat] <= self.floor or len(seen) == _SEARCHED:
                break
            slopes = _group_delays(system.omega, values)
            if all(abs(slopes[0][0] - other) > same for other in seen):
                self.progress.report("Looking for a delay")
                seen.append(slopes[0][0])
                delay = self._search(values, slopes)
                if all(abs(delay - other) > same for other in [0.0, *delays]):
                    delays.append(delay)
        return delays

    def _search(self, values: Array, slopes: list[tuple[float, float]]) -> float:
        """Find one channel's delay near its group delays `slopes`. Return 0 if no delay improves the fit
        enough."""
        tried = np.unique(np.maximum([x - step * np.arange(-1, 13) for x, step in slopes], 0))
        best = [self._best_of(tried, values, order) for order in _ORDERS]
        error, delay, order = next(x for x in best if x[0] <= _NEARLY * min(best)[0])
        return delay if error <= _WORTHWHILE * self.error(values, 0.0, order) else 0.0

    def _best_of(self, tried: Array, values: Array, order: int) -> tuple[float, float, int]:
        """Find the best delay in the range of those `tried`, and return (error, delay, order).

        Where noise makes the errors alike, the longer delay wins.
        """

        def score(place: float) -> float:
            delay = float(np.interp(place, np.arange(len(tried)), tried))
            return self.error(values, delay, order) * _PREFERENCE**-place

        top = int(np.argmin([score(place) for place in range(len(tried))]))
        fine = minimize_scalar(score, bounds=(top - 1, top + 1), options={"maxiter": 12})
        return fine.fun * _PREFERENCE**fine.x, float(np.interp(fine.x, np.arange(len(tried)), tried)), order

    def assign_to_channels(self, delays: list[float]) -> Array:
        """Give each channel the one of `delays`, or 0, that fits it best. It gets NaN if all fit alike."""
        system, choices = self.system, np.array([0.0, *delays])
        if system.shape == (1, 1) or not delays:
            return np.full(system.shape, choices[-1])
        errors = np.zeros((*system.shape, len(choices)))
        for i, j in np.argwhere(self.sizes > self.floor):
            errors[i, j] = [self.error(system.values[:, i, j], x, _ORDERS[1]) for x in choices]
        if system.network:  # Both ways get one delay, or a reciprocal network would not stay so.
            errors = np.hypot(errors, errors.swapaxes(0, 1))
        least = errors.min(axis=2)
        seconds = np.where(least <= _WORTHWHILE * errors[:, :, 0], choices[np.argmin(errors, axis=2)], 0.0)
        return np.where(least >= _WORTHWHILE * errors.max(axis=2), np.nan, seconds)


def _group_delays(omega: Array, values: Array) -> list[tuple[float, float]]:
    """Estimate the group delay twice: where the response is strong, and over the whole band.

    Each estimate comes with a step for the search, which turns the phase by about a radian at most.
    """
    turns, gaps = -np.angle(values[1:] * values[:-1].conj()), np.diff(omega)
    sizes = np.abs(values[1:] * values[:-1])
    result = []
    for weights in sizes + 1e-300, np.ones(len(gaps)):
        delay = max(float(weights @ turns / (weights @ gaps)), 0.0)
        reach = np.sqrt((weights * gaps) @ omega[1:] ** 2 / (weights @ gaps))
        result.append((delay, min(1 / reach, delay / 12)))
    return result


def _as_port_delays(system: Measured, seconds: Array, tolerance: float) -> Delays:
    """Express the channels' delays as delays at the inputs and outputs, if those explain every channel.

    Otherwise each channel keeps its own. `seconds` is NaN for a channel whose delay is unknown.
    """
    rows, columns = np.nonzero(~np.isnan(seconds))
    known, (outputs, inputs) = seconds[rows, columns], system.shape
    if system.network is None:
        alike = np.ptp(known) <= tolerance
        return Delays(input=(float(known.min()),) * inputs) if alike else _per_channel(np.nan_to_num(seconds))
    design = np.eye(outputs)[rows] + np.eye(inputs)[columns]
    even = 1e-6 * np.eye(inputs)  # Shares a path's delay between its two ends where nothing else decides.
    lines = nnls(np.vstack([design, even]), np.r_[known / known.max(), np.zeros(inputs)])[0] * known.max()
    if np.abs(design @ lines - known).max() > tolerance:
        return _per_channel(np.nan_to_num(seconds))
    return Delays(input=tuple(lines.tolist()), output=tuple(lines.tolist()))


def _per_channel(seconds: Array) -> Delays:
    return Delays(transport=tuple(map(tuple, seconds.tolist())))
