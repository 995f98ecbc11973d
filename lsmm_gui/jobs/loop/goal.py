"""What a fit in a loop minimises, and the few frequencies, called *rows*, on which it does so."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from lsmm_gui.jobs.loop.gains import Limits
from lsmm_gui.jobs.loop.loop import Loop, Trace, frequencies_for
from lsmm_gui.jobs.loop.modal_model import ModalModel
from lsmm_gui.jobs.loop.wiring import inverse
from lsmm_gui.systems import grid, plane
from lsmm_gui.systems.arrays import Array, Band
from lsmm_gui.systems.dense import triangular
from lsmm_gui.systems.precision import TINY
from lsmm_gui.systems.weighting import Weighting

# The spacing of the rows, measured by the relative change of the error and of the loop's logarithms.
_ARC = 0.3
_MOST_ROWS, _POINTS_IN_BAND = 320, 40
_TOPS = 30  # This many of the highest peaks of the error are always rows.
_THINNING = 4  # One in this many rows also watches the gain at high frequencies.
_HIGH = 0.7  # A peak above this fraction of the highest is worth a pole.
_SLACK = 3.0  # A steady load may leave this much more of an error, so an integral gain keeps a quarter.
_ROOM = 2.0  # Where it does not count, γ may grow to this many times the full loop's.


@dataclass(frozen=True, eq=False)
class Anchors:
    """The subject's moments at the user's points. A point's orders are in sequence, as in `Conditions`."""

    z: Array
    orders: Array
    values: Array
    scale: Array
    """The factors that turn the error of each moment into an error of the closed loop."""
    pinned: Array

    def errors(self, model: ModalModel) -> Array:
        constant = model.D * (self.orders == 0)[:, None, None]
        return triangular.moments(*model.part, self.z, self.orders) + constant - self.values

    def transposed(self) -> Anchors:
        return replace(self, values=self.values.swapaxes(1, 2))


@dataclass(frozen=True)
class Goal:
    """What a fit in the loop minimises, with the band, the weight, the points and the limits on gains."""

    by_performance: bool = False
    """Lower the closed loop's own peak, γ, and not its difference from the full one."""
    band: Band | None = None
    weighting: Weighting = field(default_factory=Weighting)
    keeps_constant: bool = False
    anchors: Anchors | None = None
    limits: Limits | None = None

    def resolving(self, loop: Loop) -> Loop:
        """Return the loop on a grid that also covers the band and follows the weight."""
        omega = [np.zeros(0)]
        if self.band:
            omega.append(np.geomspace(self.band[0] or self.band[1] / 100, self.band[1], _POINTS_IN_BAND))
        if len(features := self.weighting.features):
            omega.append(grid.finer_than(loop.survey.omega, frequencies_for(features, loop.sample_time)))
        return loop.with_frequencies(np.concatenate(omega)) if len(omega) > 1 else loop

    def weights(self, trace: Trace) -> Array:
        """Return the error's weight at each frequency of a trace.

        It is 0 outside the band, and where the response of the plant or the controller is not known.
        """
        omega = trace.omega
        counts = grid.within(omega, trace.loop.known) & grid.within(omega, self.band or (0, np.inf))
        return counts * self.weighting.weights(omega)


def minimised(goal: Goal, trace: Trace) -> float:
    """Compute the weighted peak of the closed loop's error, relative to the full closed loop's weighted peak.

    With `goal.by_performance`, the closed loop itself takes the error's place. The complementary sensitivity
    T should be 1, so its gain is capped at 1 when it divides an error.
    """
    full, weights = trace.loop.full, goal.weights(trace)
    sizes = finite_gain(full.samples.target)
    if not (goal.by_performance or trace.loop.wiring.is_generalised):
        sizes = np.minimum(sizes, 1)
    figure = np.max(weights * finite_gain(trace.closed if goal.by_performance else trace.error))
    return float(figure / np.max(goal.weights(full) * sizes))


def finite_gain(values: Array) -> Array:
    """Return the gain of each matrix, with 0 where it is not finite."""
    return np.nan_to_num(plane.gain(values), posinf=0)


class Score:
    """How well the reduced loop in `trace` meets a goal. A lower `value` is better."""

    def __init__(self, goal: Goal, model: ModalModel, trace: Trace) -> None:
        self.goal, self.model, self.trace = goal, model, trace
        self.errors = trace.closed if goal.by_performance else trace.error
        self._gains, weights = np.nan_to_num(plane.gain(self.errors), nan=np.inf), goal.weights(trace)
        self.peak = float(np.max(weights * np.minimum(self._gains, 1 / TINY)))
        self.size = float(trace.loop.peak * weights.max())
        """The peak of the full closed loop, on the scale of `value`."""
        # No weight may buy accuracy with an error elsewhere that is as large as the closed loop itself.
        limit = trace.loop.peak * (_ROOM if goal.by_performance else 1)
        self.weights = (
            np.maximum(weights, self.peak / limit) if goal.band or goal.weighting else 1 + 0 * weights
        )
        if not goal.by_performance and (probe := trace.loop.integral_probe):
            at = np.searchsorted(trace.omega, probe[0])
            self.weights[at] = max(self.weights[at], self.peak / (_SLACK * probe[1]))
        self.value = float(np.max(self.weights * self._gains))
        if goal.limits is not None:
            self.value = max(self.value, goal.limits.error(trace))
        if (anchors := goal.anchors) is not None:
            misses = anchors.scale[:, None, None] * anchors.errors(model)
            self.value = float(np.hypot(self.value, np.linalg.norm(misses)))

    @cached_property
    def rows(self) -> Array:
        """The indices of a few of the trace's frequencies that resolve the error and the loop's phase."""
        trace, omega = self.trace, self.trace.omega
        errors = self.errors * (self.weights / (self.value + TINY))[:, None, None]
        poles = trace.half.features[:, None]
        nearest = np.abs(1j * omega[1:] - poles).min(axis=0, initial=np.inf)
        with np.errstate(all="ignore"):
            turns = np.abs(np.log(trace.determinant[1:] / trace.determinant[:-1]))
        change = np.linalg.norm(np.diff(errors, axis=0), axis=(1, 2)) / np.sqrt(min(errors.shape[1:]))
        steps = np.maximum(
            np.maximum(change, np.nan_to_num(turns, posinf=0) / 2), np.diff(omega) / nearest / 2
        )
        arc = np.r_[0, np.cumsum(np.maximum(steps, np.diff(np.log(omega)) / 3))]
        chosen = np.searchsorted(arc, np.arange(0, arc[-1], max(_ARC, arc[-1] / _MOST_ROWS)))
        tops = grid.local_maxima(self.weights * self._gains)[:_TOPS]
        return np.unique(np.r_[chosen, tops, len(omega) - 1])

    def peaks(self, most: int) -> Iterator[tuple[float, Array]]:
        """Yield up to `most` high peaks of the closed loop's error, as places to add a pole.

        Each is a frequency, and the direction among the model's outputs that acts on the error there. The
        highest comes first. Each of the others lies as far from those before as it can.
        """
        trace, sizes = self.trace, self.weights * self._gains
        tops = grid.local_maxima(sizes)
        tops = tops[sizes[tops] >= _HIGH * sizes[tops[0]]]
        places, chosen = np.log(np.clip(trace.omega[tops], *trace.loop.band)), [0]
        while len(chosen) < min(most, len(tops)):
            chosen.append(int(np.argmax(np.abs(places[:, None] - places[chosen]).min(axis=1))))
        for top in tops[np.unique(chosen)]:
            omega = trace.omega[top]
            direction = trace.left[top].conj().T @ np.linalg.svd(self.errors[top])[0][:, 0]
            direction = direction / (np.linalg.norm(trace.left[top], axis=0) ** 2 + TINY)
            yield float(np.clip(omega, *trace.loop.band)), direction


@dataclass(frozen=True, eq=False)
class Rows:
    """The loop at the few frequencies on which a descent works.

    With the model's response X̂, the weighted error is base + P₁₂(I − X̂P₂₂)⁻¹(X̂ − subject)·right.

    The subject's delays have been moved into the blocks.
    """

    z: Array
    subject: Array
    P12: Array
    P22: Array
    right: Array
    base: Array | float

    @staticmethod
    def of(score: Score, transposed: bool) -> Rows:
        rows = Rows._of_loop(score, score.rows, transposed)
        if score.goal.limits is None:
            return rows
        return rows._joined(Rows._of_limits(score, score.goal.limits, transposed))

    @staticmethod
    def _of_limits(score: Score, limits: Limits, transposed: bool) -> Rows:
        """Express the limits on the controller's DC and high-frequency gains as further frequencies of the
        fit.

        These rows have no feedback, so their errors are the model's own DC error and high-frequency gain.
        """
        gains, trace, (at_dc, above) = limits.gains, score.trace, limits.weights
        ratios = gains.high_ratios(trace)
        high = np.unique(np.r_[score.rows[::-_THINNING], grid.local_maxima(ratios)[:_TOPS]])
        high = high[ratios[high] * above > 0]
        subject = np.concatenate([gains.dc_value, np.zeros((len(high), *score.model.D.shape))])
        weights = np.r_[at_dc / gains.dc, np.full(len(high), above) / gains.high][:, None, None]
        left, right = np.diag(gains.outputs) + 0j, np.diag(gains.inputs) + 0j
        if transposed:
            left, right, subject = right, left, subject.mT
        z = plane.from_s(1j * np.r_[gains.dc_omega, trace.omega[high]], trace.loop.sample_time)
        return Rows(z, subject, weights * left, 0 * subject.mT, np.tile(right, (len(z), 1, 1)), 0.0)

    def _joined(self, other: Rows) -> Rows:
        """Return these rows followed by those of `other`, whose `base` must be 0.

        Matrices of different shapes are padded with zeros.
        """

        def stacked(first: Array, second: Array) -> Array:
            shape = np.maximum(first.shape[1:], second.shape[1:])
            padding = ([(0, 0), *((0, n) for n in shape - x.shape[1:])] for x in (first, second))
            return np.concatenate([np.pad(x, pad) for x, pad in zip((first, second), padding, strict=True)])

        base = self.base
        if isinstance(base, np.ndarray):
            base = stacked(base, np.zeros((len(other.z), other.P12.shape[1], other.right.shape[2])))
        blocks = (stacked(getattr(self, x), getattr(other, x)) for x in ("subject", "P12", "P22", "right"))
        subject, P12, P22, right = blocks
        return Rows(np.r_[self.z, other.z], subject, P12, P22, right, base)

    @staticmethod
    def _of_loop(score: Score, chosen: Array, transposed: bool) -> Rows:
        loop, samples = score.trace.loop, score.trace.samples[chosen]
        _, P12, P21, P22 = loop.wiring.blocks(samples.other)
        subject, right = samples.subject, samples.right
        base = samples.closed - (0 if score.goal.by_performance else samples.target)
        if loop.delays:
            after, before = (np.exp(-1j * samples.omega[:, None, None] * x) for x in loop.port_delays)
            P12, P21, right = (
                P12 * after.swapaxes(1, 2),
                before.swapaxes(1, 2) * P21,
                before.swapaxes(1, 2) * right,
            )
            P22, subject = before.swapaxes(1, 2) * P22 * after.swapaxes(1, 2), subject / (after * before)
        if transposed:
            right = P12 @ inverse(np.eye(subject.shape[1]) - subject @ P22)
            P12, P22, subject, right, base = (x.swapaxes(1, 2) for x in (P21, P22, subject, right, base))
        weights = score.weights[chosen, None, None]
        z = plane.from_s(1j * samples.omega, loop.sample_time)
        if base.any():
            both = _compressed(weights * np.concatenate([P12, base], axis=2))
            return Rows(z, subject, both[:, :, : P12.shape[2]], P22, right, both[:, :, P12.shape[2] :])
        return Rows(
            z, subject, _compressed(weights * P12), P22, _compressed(right.swapaxes(1, 2)).swapaxes(1, 2), 0.0
        )


def _compressed(matrices: Array) -> Array:
    """Replace each tall matrix M by the square R of its QR factorisation, to save work.

    For any X, RX has the same singular values as MX.
    """
    return np.asarray(np.linalg.qr(matrices, mode="r")) if matrices.shape[1] > matrices.shape[2] else matrices
