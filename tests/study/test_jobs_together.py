"""Loops, sample rates, signals, records and RC networks, in any combination with each other and with the
rest.

Each draw gives a result that can be shown, exported, saved and copied, or else a clear refusal. LSMM_FUZZ
sets how many are tried.
"""

import os
import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
import scipy.signal

import lsmm_gui
from lsmm_gui import LsmmError, Measured, Point, Record, Session, Settings, StateSpace, Structure
from lsmm_gui.study.saved import Study, load_study, save_study
from lsmm_gui.systems.model import Delays
from tests.numerics import is_reduced, largest, random_system, response

TIME = np.linspace(0, 20, 201)


def draw(seed):
    random = np.random.default_rng(seed)

    def pick(*options):
        return options[random.integers(len(options))]

    size, ports = pick(1, 1, 1, 2), {}
    system = random_system(seed, pick(4, 8), size, size)
    peak, inputs = (
        largest(response(system, np.geomspace(0.01, 200, 900))).max(),
        random.normal(size=(21, size)),
    )
    inputs = np.repeat(inputs, 10, axis=0)[: len(TIME)]
    match pick("plain", "plain", "thermal", "delayed", "measured", "structure", "record"):
        case "thermal":
            B = random.normal(size=(6, size))
            system, peak = StateSpace(-np.diag(np.geomspace(0.2, 50, 6)), B, B.T), 10 * np.sum(B**2)
        case "delayed":
            system = replace(system, delays=Delays((0.13,) * size))
        case "measured":
            system = Measured(omega := np.geomspace(0.02, 200, 150), response(system, omega))
        case "structure":
            system, peak = Structure(np.eye(5), 9 * (2 * np.eye(5) - np.eye(5, k=1) - np.eye(5, k=-1))), 10
            ports = {"forces": (1, 5)[:size], "sensors": (1, 4)[:size], "damping_ratio": 0.05}
        case "record":
            matrices = system.A, system.B, system.C, system.D
            system = Record.of(TIME, inputs, scipy.signal.lsim(matrices, inputs, TIME, interp=False)[1])
    other = StateSpace(-np.eye(size), np.eye(size), np.eye(size) * 0.5 / peak)
    loop, step = pick({}, {}, {"plant": other}, {"controller": other}), pick(None, None, 0.1, 0.01)
    return system, Settings(
        order=pick(2, 3, 5),
        tolerance=pick(None, None, None, 0.3),
        objective=pick(None, None, None, "all-round", "peak", "relative"),
        points=pick(*[()] * 5, (Point(1j),), (Point(1j, pinned=True),)),
        band=pick(None, None, None, (0.1, 10)),
        match_dc=random.random() < 0.25,
        scale_channels=random.random() < 0.15,
        weight_curve=pick(*[()] * 6, ((1, 1), (10, 0.1))),
        discretise=step,
        method=step and pick(None, "zoh", "tustin"),
        signal=pick(None, None, np.column_stack([TIME, inputs])),
        rc=pick(*[None] * 5, "foster", "cauer"),
        **loop,
        **ports,
    )


def loop_radius(result):
    """The growth of the closed loop by its own eigenvalues: below 0 if it is stable."""
    model, other = result.model, (result.settings.plant or result.settings.controller).content
    A, B, C = other.A, other.B, other.C
    if model.sample_time:
        A, B, C, *_ = scipy.signal.cont2discrete((A, B, C, other.D), model.sample_time)
    poles = np.linalg.eigvals(np.block([[A - B @ model.D @ C, -B @ model.C], [model.B @ C, model.A]]))
    return np.abs(poles).max() - 1 if model.sample_time else poles.real.max()


@pytest.mark.parametrize("seed", range(int(os.environ.get("LSMM_FUZZ", "60"))))
@pytest.mark.sweep(every=15)
def test_a_result_that_serves_or_a_refusal(seed, tmp_path):
    system, settings = draw(seed)
    with Session(system) as session:
        try:
            result = session.reduce(settings)
        except LsmmError as refusal:
            assert refusal.field is not None
            return
        assert session.preview(settings, result).order >= 1
        assert session.zoom(result, (0.5, 2)).omega.size and session.transients(result, "step").time.size
        session.yardstick(settings, [1, 2])
        session.nu_gap(result)
    assert result.method and result.model.sample_time == (settings.discretise or 0)
    assert (result.loop is not None) == settings.has_loop
    assert (result.signal_errors is None) == (settings.signal is None) or type(system) is Measured
    if result.loop and result.loop.stable is not None and not result.model.delays:
        assert result.loop.stable == (loop_radius(result) < 0)
    if settings.match_dc and result.errors.static_error is not None:
        assert result.errors.static_error < 1e-5 or "match_dc" in result.unmet
    for name in ("rom.mat", "rom.cir", *["rom.c"] * bool(settings.discretise)):
        with suppress(LsmmError), warnings.catch_warnings(action="ignore", category=UserWarning):
            lsmm_gui.export(result, tmp_path / name)
    assert lsmm_gui.load(tmp_path / "rom.mat").states == result.order
    save_study(Study(system, settings), tmp_path / "all.lsmm")
    assert load_study(tmp_path / "all.lsmm").settings == settings


def test_most_of_the_requests_get_a_result():
    """The test above would pass if every request were refused."""
    assert sum(is_reduced(*draw(seed)) for seed in range(12)) >= 7
