"""Example models, generated from their formulas."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.systems import limits
from lsmm_gui.systems.model import StateSpace, System

PREFIX = "example:"
PAPER_FREQUENCIES = (0.01, 0.1, 1, 5.5, 10, 16, 20, 30, 50, 100, 1000, 10000)


def _legacy_uniform(seed: int) -> Iterator[float]:
    """Yield the random numbers that MATLAB gives after `rand('seed', seed)`."""
    modulus, state = 2**31 - 1, seed * 2**16
    while True:
        state = 16807 * state % modulus
        yield state / modulus


def flexible_structure(modes: int) -> StateSpace:
    from scipy.sparse import block_diag, coo_array

    draws = np.fromiter(_legacy_uniform(1009), float, 5 * modes)
    zeta, omega, b, c = np.split(draws, [modes, 2 * modes, 3 * modes])
    blocks = [coo_array([[-2 * z * w, -w], [w, 0]]) for z, w in zip(0.001 * zeta, 100 * omega, strict=True)]
    return StateSpace(block_diag(blocks), np.kron(b, [1, 0]), 10 * c)


def penzl(real_poles: int) -> StateSpace:
    from scipy.sparse import block_diag, diags_array

    blocks = [np.array([[-1.0, w], [-w, -1.0]]) for w in (100, 200, 400)]
    port = np.r_[np.full(6, 10.0), np.ones(real_poles)]
    return StateSpace(block_diag([*blocks, diags_array(-np.arange(1.0, real_poles + 1))]), port, port)


def rlc_ladder(sections: int) -> StateSpace:
    """Build the input impedance of an RLC ladder.

    Each section is 1 nF to ground, then 1 µH and 1 Ω in series. The load is 50 Ω.
    """
    from scipy.sparse import diags_array

    n = 2 * sections
    storage = np.tile([1e-9, 1e-6], sections)
    loss = np.tile([0.0, 1.0], sections)
    loss[-1] += 50
    A = diags_array([np.ones(n - 1), -loss, -np.ones(n - 1)], offsets=[-1, 0, 1])
    port = np.eye(1, n)
    return StateSpace(diags_array(1 / storage) @ A, port.T / storage[0], port)


def mass_spring_chain(masses: int) -> StateSpace:
    """Build a chain of 1 kg masses and 100 N/m springs with Rayleigh damping.

    The input is the force on its free end, and the output is the displacement there.
    """
    from scipy.sparse import block_array, diags_array, eye_array

    side, unit = np.full(masses - 1, -100.0), eye_array(masses)
    K = diags_array([side, np.r_[np.full(masses - 1, 200.0), 100.0], side], offsets=[-1, 0, 1])
    A = block_array([[None, unit], [-K, -0.01 * unit - 0.01 * K]])
    return StateSpace(A, np.eye(1, 2 * masses, 2 * masses - 1).T, np.eye(1, 2 * masses, masses - 1))


def heated_plate(side: int) -> StateSpace:
    """Build the heat equation on a unit square with cold edges, on a `side` × `side` grid.

    One patch is heated, and the output is the mean temperature of another.
    """
    from scipy.sparse import diags_array, kronsum

    line = diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(side, side)) * (side + 1) ** 2
    x = np.arange(1, side + 1) / (side + 1)

    def strip(start: float, stop: float) -> np.ndarray:
        return np.clip(np.minimum(x - start, stop - x) * (side + 1) + 0.5, 0, 1)

    heater, sensor = np.kron(strip(0.1, 0.4), strip(0.2, 0.5)), np.kron(strip(0.3, 0.7), strip(0.4, 0.9))
    return StateSpace(kronsum(line, line, format="csc"), heater, sensor / sensor.sum())


def steel_bracket(cells: int) -> StateSpace:
    from lsmm_gui.systems.structures.bracket import bracket

    return bracket(cells)


def coupled_lines(lines: int) -> System:
    from lsmm_gui.systems.networks.bus import bus

    return bus(lines)


def drive_shaft(disks: int) -> StateSpace:
    from lsmm_gui.systems.servo import shaft

    return shaft(disks)


def lqg_controller(disks: int) -> StateSpace:
    from lsmm_gui.systems.servo import shaft_controller

    return shaft_controller(disks)


def data_sheet_curve(samples: int) -> System:
    from lsmm_gui.systems.time.record_example import thermal_impedance

    return thermal_impedance(samples)


@dataclass(frozen=True)
class Example:
    title: str
    build: Callable[[int], System]
    size: int
    """The argument of `build`, unless the name gives another, as in `plate:200`."""
    largest: int


EXAMPLES = {
    "fss": Example("Flexible space structure (the paper's example)", flexible_structure, 30, 10_000),
    "penzl": Example("Penzl's example", penzl, 1000, 100_000),
    "rlc": Example("RLC ladder", rlc_ladder, 100, limits.MAX_STATES // 2),
    "chain": Example("Mass-spring chain", mass_spring_chain, 100, limits.MAX_STATES // 2),
    "plate": Example("Heated plate (sparse)", heated_plate, 100, int(limits.MAX_STATES**0.5)),
    "bracket": Example("Steel bracket (finite elements)", steel_bracket, 24, 200),
    "bus": Example("Coupled lines (S-parameters)", coupled_lines, 2, 16),
    "zth": Example("Power module (a thermal impedance in time)", data_sheet_curve, 60, limits.MAX_SAMPLES),
    "shaft": Example("Flexible drive shaft", drive_shaft, 8, 40),
    "lqg": Example("Its LQG controller, in the loop", lqg_controller, 8, 40),
}


def example(name: str) -> System:
    """Build the example called `fss`, `plate:200` and so on, with or without the prefix `example:`."""
    name = name.removeprefix(PREFIX)
    key, colon, size = name.partition(":")
    if key not in EXAMPLES:
        raise LsmmError(f"There is no example {key!r}. Choose from {', '.join(EXAMPLES)}.")
    entry = EXAMPLES[key]
    if colon and not (size.isdecimal() and len(size) < 10 and 2 <= int(size) <= entry.largest):
        raise LsmmError(
            f"The size in {name!r} is outside the limits. Give a whole number from 2 to {entry.largest:,}, "
            f"as in {PREFIX}{key}:{entry.size}."
        )
    return replace(entry.build(int(size) if colon else entry.size), name=PREFIX + name)
