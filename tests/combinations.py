"""Seeded requests: a small system with an awkward trait, and a combination of settings for it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.linalg
import scipy.signal

from lsmm_gui.reduction.settings import Point, Settings
from lsmm_gui.study.session import Session
from lsmm_gui.systems.labels import Network
from lsmm_gui.systems.model import Delays, Measured, StateSpace
from tests import hard_systems
from tests.numerics import largest, oscillator
from tests.truth import Case


@dataclass
class Request:
    kind: str
    case: Case
    settings: Settings
    data: Measured | None = None
    """If set, the product is given these samples of the system."""
    kept: StateSpace | None = None
    """The part of the system that does not decay."""

    @cached_property
    def session(self):
        return Session(self.data or self.case.system)


def _modes(random, ports=None, collocated=False, least_damping=0.003):
    """Three to five, between 1 and 100 rad/s, with peaks of like height."""
    count, ports = random.integers(3, 6), ports or random.choice([1, 1, 1, 2])
    rates, dampings = 10 ** random.uniform(0, 2, count), least_damping ** random.uniform(-0.1, 1, count)
    blocks = [[[-2 * z * w, -w], [w, 0]] if z < 1 else [[-w]] for w, z in zip(rates, dampings, strict=True)]
    sizes = np.concatenate([[w * z, 0][: len(x)] for w, z, x in zip(rates, dampings, blocks, strict=True)])
    B, C = np.sqrt(sizes)[:, None] * random.normal(size=(2, len(sizes), ports))
    if not collocated:
        C = C + np.roll(C, 1, axis=0) * random.normal(size=C.shape) * (sizes == 0)[:, None]
    return StateSpace(scipy.linalg.block_diag(*blocks), B, (B if collocated else C).T)


def _beside(system, other):
    A = scipy.linalg.block_diag(system.A, other.A)
    return replace(system, A=A, B=np.vstack([system.B, other.B]), C=np.hstack([system.C, other.C]))


def _term(random, system, A, size):
    """With the poles of A, on the ports of `system`."""
    ports = random.normal(size=(2, system.inputs))
    return StateSpace(A, np.outer(np.eye(len(A))[-1], ports[0]), size * np.outer(ports[1], np.eye(len(A))[0]))


def _band(random):
    return 10 ** random.uniform(-1, 0.5), 10 ** random.uniform(1.5, 2.5)


def _case(system):
    poles = np.linalg.eigvals(system.A) + 0j
    return Case(system, poles, bool(poles.real.max() < 0))


def plain(random):
    return _case(_modes(random)), {}


def towering(random):
    """A leaky capacitor, or a resonance far above the band, with a peak of up to 10¹⁵ times the band's."""
    system, height = _modes(random), 10 ** random.uniform(3, 15)
    if random.random() < 0.6:
        tower = _term(random, system, np.array([[-0.3 / height]]), 0.3)
    else:
        damping = max(1 / height, 1e-9)
        rate = 10 ** random.uniform(3.3, 4) * height * damping
        tower = _term(
            random, system, np.array([[0, 1], [-1, -2 * damping]]) * rate, 2 * height * damping * rate
        )
        tower = replace(tower, C=np.roll(tower.C, 1, axis=1))
    return _case(_beside(system, tower)), {"band": _band(random)}


def stop_band(random):
    """Modes behind a low-pass filter, which a weight or a band brings back into view."""
    modes, order, corner = _modes(random, 1), random.integers(2, 7), 10 ** random.uniform(-1.5, -0.5)
    A, B, C, _ = scipy.signal.tf2ss(*scipy.signal.butter(order, 1, analog=True))
    A = np.block([[corner * A, np.zeros((order, modes.states))], [modes.B @ C, modes.A]])
    system = StateSpace(A, np.r_[corner * B[:, 0], np.zeros(modes.states)], np.r_[C[0], modes.C[0]])
    if random.random() < 0.4:
        return _case(system), {"band": (3.0, 10 ** random.uniform(1.3, 2))}
    return _case(system), {"weight_curve": ((corner, 1), (30, min((30 / corner) ** order, 1e15)))}


def rigid(random):
    """An integrator, rigid motion or a slow unstable pole beside the modes."""
    system = _modes(random)
    A = np.array([[[0.0]], [[1e-3]]][random.integers(2)] if random.random() < 0.5 else np.eye(2, k=1))
    kept = _term(random, system, A, 10 ** random.uniform(0, 3))
    return _case(_beside(system, kept)), {"band": _band(random), "kept": kept}


def delayed(random):
    system = _modes(random, random.integers(2, 4), least_damping=0.05)
    seconds = random.uniform(0, 1, system.shape) * 10 ** random.uniform(-1.5, 1)
    return _case(replace(system, delays=Delays(transport=tuple(map(tuple, seconds.tolist()))))), {}


def discrete(random):
    case, step = _case(_modes(random)), 10 ** random.uniform(-3, -1.7)
    system = case.system
    case.system = replace(system, A=scipy.linalg.expm(system.A * step), B=step * system.B, sample_time=step)
    return case, {}


def impedance(random):
    """Passive, or with a small negative resistance. It may have a capacitor, or ports of unlike size."""
    system, asked = _modes(random, collocated=True), {"passive": True}
    if random.random() < 0.5:
        leak = 10 ** random.uniform(-12, -3)
        system = _beside(system, StateSpace([[-leak]], np.eye(1, system.inputs), np.eye(system.inputs, 1)))
        asked["band"] = _band(random)
    units = np.geomspace(1, 10 ** (-random.uniform(0, 5) * random.integers(2)), system.inputs)
    D = random.choice([0, 0.05, -0.01]) * np.diag(units**2)
    network = Network("Z", (50.0,) * system.inputs)
    return _case(
        replace(system, B=system.B * units, C=units[:, None] * system.C, D=D, network=network)
    ), asked


def measured(random):
    """A modal test with evenly spaced samples, which its peaks may be sharper than."""
    count = random.integers(2, 4)
    rates = 10 + 80 * (np.arange(count) + random.uniform(0.1, 0.9, count)) / count
    A = scipy.linalg.block_diag(*(oscillator(rate, 10 ** random.uniform(-3.3, -1.5)) for rate in rates))
    case = _case(StateSpace(A, *random.normal(size=(2, len(A)))))
    omega = np.linspace(0.5, 110, random.integers(80, 250))
    values, noise = case.response(omega), random.choice([0, 1e-4, 1e-2])
    values += noise * np.median(np.abs(values)) * (random.normal(size=(*values.shape, 2)) @ [1, 1j])
    return case, {"data": Measured(omega, values)}


def rounded(random):
    """One of the families on which rounding bites."""
    names = "time_scales", "non_normal", "fast_sampled", "high_gain_controller"
    while not (case := getattr(hard_systems, random.choice(names))(random, hard_systems.SMALL)).stable:
        pass
    return case, {}


KINDS = plain, towering, stop_band, rigid, delayed, discrete, impedance, measured, rounded, towering


def drawn(seed):
    random, kind = np.random.default_rng([seed, 1]), KINDS[seed % len(KINDS)]
    case, asked = kind(random)
    data, kept, system = asked.pop("data", None), asked.pop("kept", None), case.system
    rates = np.abs(case.poles[case.poles != 0])
    top = 0.9 * np.pi / system.sample_time if system.sample_time else np.inf

    def chance(share):
        return random.random() < share

    def between(low, high):
        return float(low * (high / low) ** random.random())

    low, high = asked.get("band") or ((5.0, 100.0) if data else (rates.min() / 3, min(3 * rates.max(), top)))
    if "band" not in asked and chance(0.3):
        middle = between(low, high / 10) if high > 10 * low else low
        low, high = asked["band"] = middle, min(middle * between(10, 300), top)
    if "weight_curve" not in asked and chance(0.25):
        asked["weight_curve"] = (low, 1), (high, between(1e-4, 1e4))
    room = kept.states if kept else 0
    order = min(random.integers(3, 8), system.states - 1 - room) + room
    asked["order"] = system.states if data and chance(0.6) else int(order)
    asked["objective"] = str(random.choice(["h2", "h2", "peak", "relative", "all-round"]))
    if chance(0.12):
        asked["tolerance"] = between(0.03, 0.4)
        asked["objective"] = asked["objective"].replace("h2", "peak")
    if chance(0.25):
        asked["points"] = (Point(1j * between(low, high), pinned=True),)
    if chance(0.15) and len(own := case.poles[case.poles.real < 0]):
        pole = random.choice(own) * random.choice([1, 1.02])
        asked["poles"] = (complex(np.exp(pole * system.sample_time) if system.sample_time else pole),)
    asked |= {"match_dc": chance(0.25), "feedthrough": "fit" if chance(0.4) else "keep"}
    if kind in (plain, delayed, discrete) and not (system.sample_time and system.delays) and chance(0.3):
        omega = np.r_[0, np.abs(case.poles.imag)]
        peak = largest(system.delays.apply(omega, case.response(omega))).max()
        asked["max_gain"] = float(peak * between(0.9, 1.3))
    elif system.inputs > 1:
        asked["scale_channels"] = chance(0.4)
    return Request(kind.__name__, case, Settings(**asked), data, kept)
