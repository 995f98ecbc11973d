"""Whether a loop is internally stable: by its eigenvalues, or else by the Nyquist criterion.

For the criterion, det(I + L) is multiplied by a factor (s − p)/(s + |p|) for each pole p of either half that
does not decay. The product has no poles on the axis or to its right, so the contour needs no detours, and
its zeros there are the closed loop's poles, hidden ones included. Each turns its phase by −180° between DC
and infinity.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg

from lsmm_gui.jobs.loop.halves import Half
from lsmm_gui.jobs.loop.wiring import Wiring, determinant, inverse
from lsmm_gui.systems import grid, plane
from lsmm_gui.systems.arrays import Array, Band

NYQUIST = "Nyquist criterion"
_ROUNDINGS = 10  # How many rounding errors of the largest entry an eigenvalue may have taken up.
_SMOOTH = 0.25  # A step is halved while the logarithm of the function changes by more than this across it.
_AMBIGUOUS = 2.0  # Radians. Across a step that still turns this far, the direction of the turn is in doubt.
_WHOLE = 0.3  # How far from a whole number the count of half turns may be.
_SETTLED = 0.02  # The change of the logarithm over the last octave at which the end of a contour is reached.
_DELAY_STEP = 0.7  # Radians of a delay's phase between two samples.
_MOST_DECADES, _MOST_HALVINGS, _MOST_POINTS = 14, 36, 60_000


@dataclass(frozen=True, eq=False)
class Stability:
    stable: bool | None
    method: str
    """`eigenvalues` or `Nyquist criterion`. If the stability is unknown, the reason, as a clause."""
    poles: Array | None = None
    """The poles of the closed loop, if both halves have matrices."""
    count: int | None = None
    """The number of unstable poles by the Nyquist criterion. If `stable` is None, it only compares loops."""
    is_estimate: bool = False
    """Whether `stable` is None only because `count` rests on an estimate of a half's response."""


def judge_by_eigenvalues(wiring: Wiring, subject: Half, other: Half) -> Stability:
    """Judge a loop's stability by the eigenvalues of its state matrix.

    It is unknown without matrices, or if rounding could move a pole across the boundary.
    """
    if subject.matrices is None or other.matrices is None:
        return Stability(None, "it has no matrices")
    A = scipy.linalg.matrix_balance(wiring.state_matrix(subject.matrices, other.matrices), permute=False)[0]
    poles, vectors = np.linalg.eig(A)
    poles = poles.astype(complex)
    try:
        sensitivity = np.linalg.norm(np.linalg.inv(vectors), axis=1)
    except np.linalg.LinAlgError:
        sensitivity = np.full(len(A), np.inf)
    doubt = _ROUNDINGS * np.finfo(float).eps * np.abs(A).max() * sensitivity
    growth = np.abs(poles) - 1 if subject.sample_time else poles.real
    stable = False if (growth > doubt).any() else True if (growth < -doubt).all() else None
    return Stability(stable, "eigenvalues", poles)


def judge_by_nyquist(
    wiring: Wiring, subject: Half, other: Half, omega: Array, open_loop: Array
) -> tuple[Stability, Array]:
    """Judge a loop's stability by the Nyquist criterion, and return that with the refined grid.

    The contour starts from the values `open_loop` at `omega`, which must resolve both halves.
    """
    halves, sample_time = (subject, other), subject.sample_time
    lasting = np.concatenate([np.zeros(0, complex), *(x.lasting for x in halves if x.lasting is not None)])
    centre = float(np.sqrt(omega[0] * omega[-1]))
    delay = (subject.delay + other.delay) * open_loop.shape[-1]

    def evaluate(omega: Array, loop: Array | None = None) -> tuple[Array, Array]:
        if loop is None:
            loop = wiring.smaller_open_loop(subject.response(omega), other.response(omega))
        values = determinant(np.eye(loop.shape[-1]) + loop) * pole_factor(lasting, omega, sample_time, centre)
        return values, _total_gain(loop) if delay else np.zeros(len(omega))

    with np.errstate(all="ignore"):
        contour = Contour(evaluate, omega, evaluate(omega, open_loop), sample_time, delay)
        contour.resolve(lambda omega: subject.is_interpolated(omega) | other.is_interpolated(omega))
    omega, top = contour.omega, min(half.known[1] for half in halves)
    ends = np.r_[omega[omega >= top], omega[-1]]
    gains = np.linalg.eigvals(wiring.smaller_open_loop(subject.response(ends), other.response(ends)))
    remaining = np.angle(1 + gains[-1]).sum() if np.abs(gains[-1]).max() < 1 else 0.0
    turns = (remaining - contour.phase_change()) / np.pi
    count, is_measured = round(turns), subject.is_measured or other.is_measured
    is_neutral = bool(delay and not sample_time and np.abs(gains[-1]).sum() >= 1)

    if subject.lasting is None or other.lasting is None:
        name = wiring.role if subject.lasting is None else wiring.other_role
        reason = f"it is not known how many unstable poles the {name} has"
    elif np.abs(gains[:-1]).max(initial=0) >= 1:
        reason = f"the response is known only up to {top:.4g} rad/s, and the loop gain may be above 1 there"
        return Stability(None, reason), omega  # Such a count does not even compare loops.
    elif is_neutral and gains.shape[1] > 1:
        reason = "the gain around the delay does not fall below 1 at high frequencies"
    elif is_neutral or (contour.vanishes_at_dc() and not is_measured):
        return Stability(False, NYQUIST), omega  # It has an endless chain of poles, or one at DC.
    elif (where := contour.first_gap()) is not None:
        cause = "a closed-loop pole is too near to the boundary"
        if any(half.samples is not None for half in halves):
            cause = "the samples are too far apart"
        reason = f"{cause} at {where:.4g} rad/s"
    elif abs(turns - count) > _WHOLE or (count < 0 and not is_measured):
        reason = "the response does not settle at the lowest frequencies that are known"
    elif count < 0:
        reason = "the measured half must have unstable poles, and its data does not tell how many"
    elif doubt := _deciding_doubt(wiring, subject, other):
        return Stability(None, doubt, count=count, is_estimate=True), omega
    else:
        return Stability(count == 0, NYQUIST, count=count), omega
    return Stability(None, reason, count=count), omega


def _deciding_doubt(wiring: Wiring, subject: Half, other: Half) -> str | None:
    """Return the reason why an uncertain part of either response could change the Nyquist count, or None.

    Each `Doubt` bounds the error of the plant's or the controller's response. By the small gain theorem, it
    is harmless if the gain around it, through the rest of the loop, is below 1.
    """
    turned = replace(wiring, role=wiring.other_role)
    for seen, half, rest in (wiring, subject, other), (turned, other, subject):
        for omega, size, reason in half.doubts:
            P22 = seen.blocks(rest.response(omega)).P22
            around = P22 @ inverse(np.eye(P22.shape[2]) - half.response(omega) @ P22)
            if (np.sum(np.abs(around.mT) * size, axis=(1, 2)) >= 1).any():
                return reason
    return None


def pole_factor(poles: Array, omega: Array, sample_time: float, centre: float) -> Array:
    """Evaluate a rational factor that cancels `poles`, has only stable poles, and is 1 at infinity.

    `centre` is any frequency. It places the stable pole that goes with an integrator.
    """
    z = plane.from_s(1j * omega, sample_time)[:, None]
    below = z if sample_time else z + np.where(poles == 0, centre, np.abs(poles))
    return np.prod((z - poles) / below, axis=1)


def _total_gain(loop: Array) -> Array:
    """Sum the magnitudes of L's eigenvalues. While that is below 1, det(I + L) cannot circle the origin."""
    if loop.shape[-1] == 1:
        return np.abs(loop[:, 0, 0])
    return np.abs(np.linalg.eigvals(np.nan_to_num(loop, posinf=0, neginf=0))).sum(axis=1)


class Contour:
    """A complex function along the frequency axis, sampled until its phase can be followed.

    `evaluate` gives its values, and the gain around any `delay`. Where that gain is below 1, the turns of
    the delay need not be followed.
    """

    def __init__(
        self,
        evaluate: Callable[[Array], tuple[Array, Array]],
        omega: Array,
        first: tuple[Array, Array],
        sample_time: float,
        delay: float = 0.0,
    ) -> None:
        self._evaluate, self._sample_time, self._delay = evaluate, sample_time, delay
        self._store(omega, *first)

    def resolve(self, is_fixed: Callable[[Array], Array], reach: Band = (0, np.inf)) -> None:
        """Add frequencies to the contour until its phase can be unwrapped reliably.

        The ends are extended within the band `reach` until the values settle. Intervals with a large change
        are bisected, unless `is_fixed` is true at their midpoint.
        """
        decade = np.logspace(0, 1, 11)[1:]
        for _ in range(_MOST_DECADES):
            ends = [self.omega[0] / decade] if self._is_moving(0, 2) else []
            is_quiet = self._delay and self._gains[-1] < 1
            if not (self._sample_time or is_quiet) and self._is_moving(-1, 0.5):
                ends.append(self.omega[-1] * decade)
            new = np.concatenate([np.zeros(0), *ends])
            if not len(new := new[grid.within(new, reach)]):
                break
            self._add(new)
        for _ in range(_MOST_HALVINGS):
            rough = (np.abs(self._steps()) > _SMOOTH) & ~self._is_aliased() | self._hides_turns()
            middles = np.sqrt(self.omega[:-1] * self.omega[1:])[rough]
            middles = middles[~is_fixed(middles)]
            if not 0 < len(middles) < _MOST_POINTS - len(self.omega):
                break
            self._add(middles)

    def first_gap(self) -> float | None:
        """Return the lowest frequency at which the phase cannot be followed, or None."""
        is_quiet = self._is_aliased() & ~self._hides_turns()
        gaps = (np.abs(self._steps().imag) > _AMBIGUOUS) & ~is_quiet | self._hides_turns()
        return float(self.omega[np.argmax(gaps)]) if gaps.any() else None

    def vanishes_at_dc(self) -> bool:
        return bool(np.abs(self.values[0] / self.values[1]) < np.sqrt(self.omega[0] / self.omega[1]))

    def phase_change(self) -> float:
        return float(self._steps().imag.sum())

    def _steps(self) -> Array:
        return np.log(self.values[1:] / self.values[:-1])

    def _is_aliased(self) -> Array:
        return np.diff(self.omega) * self._delay > _DELAY_STEP

    def _hides_turns(self) -> Array:
        return self._is_aliased() & (np.maximum(self._gains[1:], self._gains[:-1]) >= 1)

    def _is_moving(self, end: int, inwards: float) -> bool:
        inner = min(int(np.searchsorted(self.omega, inwards * self.omega[end])), len(self.omega) - 1)
        inner = min(inner, len(self.omega) - 2) if end else inner
        return bool(np.abs(np.log(self.values[end] / self.values[inner])) > _SETTLED)

    def _add(self, omega: Array) -> None:
        values, gains = self._evaluate(omega)
        self._store(np.r_[self.omega, omega], np.r_[self.values, values], np.r_[self._gains, gains])

    def _store(self, omega: Array, values: Array, gains: Array) -> None:
        rank = np.unique(omega, return_index=True)[1]
        rank = rank[np.isfinite(values[rank]) & (values[rank] != 0)]
        self.omega, self.values, self._gains = omega[rank], values[rank], gains[rank]
