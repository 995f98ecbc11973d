"""The stage for a controller and a plant in a loop. It raises `Wrong`, or returns a word for its outcome."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg
import scipy.signal

import lsmm_gui
from lsmm_gui import LsmmError, StateSpace
from tests.blocks.diagrams import scaled
from tests.blocks.open_loop import is_lasting
from tests.blocks.polynomials import Transfer, frequencies, highest
from tests.blocks.verdicts import require, require_close
from tests.jobs.loop.oracle import response

_GAINS = 10, 2, 0.5, 0.1, 0.02, 0.005, 0.001, 1e-4


@dataclass(frozen=True, eq=False)
class Continuous:
    """A loop of two `Transfer`s with negative feedback."""

    first: Transfer
    second: Transfer

    def gain(self, omega):
        return self.first.response(omega) * self.second.response(omega)

    @cached_property
    def _undelayed_poles(self):
        x, y = self.first, self.second
        return np.roots(np.polyadd(np.convolve(x.den, y.den), np.convolve(x.num, y.num)).astype(float)) + 0j

    @cached_property
    def omega(self):
        own = [np.roots(side.astype(float)) for x in (self.first, self.second) for side in (x.num, x.den)]
        poles = np.concatenate([self._undelayed_poles, *own])
        rates = np.abs(poles[np.abs(poles) > 1e-12])
        omega = frequencies(poles, rates.min() / 1013, 1e3 * rates.max(), 6000)
        if delay := self.first.delay + self.second.delay:
            omega = np.union1d(omega, np.arange(1, 6000) * 0.0503 / delay)
        return omega

    @cached_property
    def stable(self):
        """None if the loop is too near the boundary to tell."""
        x, y = self.first, self.second
        if not (x.delay or y.delay):
            poles = self._undelayed_poles
            growth = (poles.real / np.maximum(np.abs(poles), 1e-9)).max()
            return None if abs(growth) < 1e-6 else bool(growth < 0)
        if (through := abs(x.at_infinity * y.at_infinity)) > 0.99:
            return False if through > 1.01 else None
        # The argument principle: each stable root turns the characteristic function by a right angle.
        (a, b), (c, d) = x.parts(self.omega), y.parts(self.omega)
        turns = np.diff(np.unwrap(np.angle(a * c + b * d)))
        difference = 1 + self.gain(self.omega)
        unstable = (len(x.den) + len(y.den) - 2) / 2 - (turns.sum() - np.angle(difference[-1])) / np.pi
        if unstable > 4 or (np.abs(difference).min() > 1e-2 and abs(unstable - round(unstable)) < 0.1):
            return round(unstable) == 0
        return None


@dataclass(frozen=True, eq=False)
class Sampled:
    """A discrete controller, and a continuous plant behind a hold."""

    controller: StateSpace
    plant: Transfer

    @cached_property
    def _held(self):
        step = self.controller.sample_time
        delay = self.plant.delay + self.controller.delays.total().item()
        return Transfer(self.plant.num, self.plant.den, delay).held(step)

    def gain(self, omega):
        (A, B, C, D), model = self._held, self.controller
        size, z = len(self.plant.den) - 1, np.exp(1j * omega * model.sample_time)
        line = z[:, None] ** np.arange(size - len(A), 1)  # The oldest input, …, the present one.
        drive = line @ np.hstack([A, B])[:size, size:].T
        states = np.linalg.solve(z[:, None, None] * np.eye(size) - A[:size, :size], drive[:, :, None])[
            :, :, 0
        ]
        plant = np.hstack([states, line]) @ np.r_[C[0], D[0]]
        return plant * response(model, omega).ravel() * np.exp(1j * omega * model.delays.total().item())

    @cached_property
    def _poles(self):
        (A, B, C, _), K = self._held, self.controller  # The plants are strictly proper.
        return scipy.linalg.eigvals(np.block([[A - B @ K.D @ C, -B @ K.C], [K.B @ C, K.A]]))

    @cached_property
    def omega(self):
        step = self.controller.sample_time
        poles = np.log(self._poles[np.abs(self._poles) > 1e-9]) / step
        return frequencies(poles, np.abs(poles).min() / 1013, np.pi / step, 4000)

    @cached_property
    def stable(self):
        growth = np.abs(self._poles).max() - 1
        return None if abs(growth) < 1e-10 else bool(growth < 0)


def _transfer_of(model):
    """Give a continuous model's polynomials, from the determinants of its pencil."""
    den = np.poly(model.A)
    size = np.abs(model.A).max() / (np.abs(model.B @ model.C).max() or 1) or 1
    num = (np.poly(model.A - size * model.B @ model.C) - den) / size + model.D.item() * den
    return Transfer(num, den, model.delays.total().item())


def _check_figures(figures, loop, name):
    if loop.stable is not None and figures.stable is not None:
        require(figures.stable == loop.stable, f"the {name} loop's stable is {figures.stable}")
    if not (loop.stable and figures.stable):
        return
    omega = loop.omega

    def peak(function):
        return highest(lambda x: np.abs(function(loop.gain(x))), omega)

    require_close(f"the {name} γ", figures.gamma, peak(lambda x: x / (1 + x)))
    require_close(f"the {name} peak sensitivity", figures.peak_sensitivity, peak(lambda x: 1 / (1 + x)))
    require_close(f"the {name} disk margin", figures.disk_margin, 1 / peak(lambda x: 1 / (1 + x) - 0.5))
    gains = loop.gain(omega)
    crossings = _at_zeros(loop, lambda x: np.log(np.abs(x)), np.isfinite(gains))
    margin = np.abs(np.angle(-crossings, deg=True)).min(initial=np.inf)
    is_grazing = np.abs(np.log(np.abs(gains[_turning_points(np.abs(gains))]))).min(initial=1) < 0.01
    if not is_grazing:
        require_close(f"the {name} phase margin", figures.phase_margin, margin, 0.2)
    ends = gains[[0, -1]][np.abs(np.angle(-gains[[0, -1]])) < 1e-2]
    real = np.r_[_at_zeros(loop, np.imag, gains.real < 0), ends]
    distance = np.abs(np.log(np.abs(real))).min(initial=np.inf)
    if min(distance, claimed := abs(np.log(figures.gain_margin))) < np.log(1e3):
        require_close(f"the logarithm of the {name} gain margin", claimed, distance, 0.05, share=0)
    if figures.steady_state_error is not None:
        steady = abs(1 / (1 + loop.gain(omega[:1] / 10).item()))
        require_close(f"the {name} steady-state error", figures.steady_state_error, steady, 1e-3)


def _turning_points(values):
    """Give the places of the ends, and of the local maxima and minima."""
    return np.r_[0, 1 + np.flatnonzero(np.diff(np.sign(np.diff(values)))), len(values) - 1]


def _at_zeros(loop, function, usable):
    """Give the loop gains at which a function of them changes its sign, by bisection."""
    signs = function(loop.gain(loop.omega)) > 0
    steps = np.flatnonzero((signs[1:] != signs[:-1]) & usable[1:] & usable[:-1])
    low, high = loop.omega[steps], loop.omega[steps + 1]
    for _ in range(12):
        is_low = (function(loop.gain(middle := (low + high) / 2)) > 0) == signs[steps]
        low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
    return loop.gain(low)


def check_loop(controller, plant, random, sampled):
    """Reduce either half of a loop, with a round gain that makes it stable. One time in ten the gain is the
    next higher, which may not."""
    gains = list(_GAINS[random.integers(3) :])
    place = next(
        (i for i, x in enumerate(gains) if Continuous(scaled(controller, x).truth, plant.truth).stable), 0
    )
    controller = scaled(controller, gains[max(place - (random.random() < 0.1), 0)])
    full = Continuous(controller.truth, plant.truth)
    is_plant = not sampled and random.random() < 0.3
    subject, other = (plant, controller) if is_plant else (controller, plant)
    poles = subject.truth.poles
    if full.stable is None or not len(poles):
        return "skipped"
    least = max(np.count_nonzero(is_lasting(poles)), 1)
    asked = {
        "order": int(random.integers(least, len(poles) + 1)),
        "objective": random.choice([None, None, "h2"]),
    }
    if sampled:
        steps = [x for x in (0.002, 0.01, 0.02, 0.1) if plant.truth.delay + controller.truth.delay <= 100 * x]
        asked |= {"discretise": float(random.choice(steps)), "method": random.choice([None, "tustin", "zoh"])}
    try:
        result = lsmm_gui.reduce(
            subject.system, **asked, **{"controller" if is_plant else "plant": other.system}
        )
    except LsmmError as refusal:
        if "unstable to begin with" in str(refusal):
            is_hidden = other.transfer.poles.real.max() > max(other.truth.poles.real.max(initial=0), 1e-9)
            require(not full.stable or is_hidden, f"a stable loop is refused: {refusal}")
            return "refused as unstable"
        # A search may find no stable loop with fewer states, or at a sample rate that is too low.
        may_fail = sampled or asked["order"] < len(poles)
        require(may_fail and re.match("No stable loop", str(refusal)), f"{asked} is refused: {refusal}")
        return "no stable loop found"
    figures = result.loop
    require(full.stable or figures.full.stable is None, "an unstable loop is taken as stable")
    reduced = (
        Sampled(result.model, plant.truth) if sampled else Continuous(_transfer_of(result.model), other.truth)
    )
    if None not in (reduced.stable, figures.stable):
        require(figures.stable == reduced.stable, f"the reduced loop's stable is {figures.stable}")
    if not figures.confirmed or figures.stable is None:
        return "unconfirmed"
    _check_figures(figures.full, full, "full")
    _check_figures(figures, reduced, "reduced")
    if reduced.stable and full.stable:
        omega = np.union1d(reduced.omega, full.omega[full.omega < reduced.omega[-1]])
        error = highest(lambda x: np.abs(1 / (1 + reduced.gain(x)) - 1 / (1 + full.gain(x))), omega)
        require_close("the loop's error", figures.error, error, 1e-6 * figures.gamma)
    return "right"
