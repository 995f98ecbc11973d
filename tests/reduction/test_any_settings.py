"""Any system with any settings gives an honest result or a clear refusal.

LSMM_FUZZ sets how many are tried.
"""

import os
from dataclasses import replace

import numpy as np
import pytest

import lsmm_gui
from lsmm_gui import Network, Structure
from lsmm_gui.errors import LsmmError
from lsmm_gui.reduction.settings import Point, Settings
from lsmm_gui.study.session import Session
from lsmm_gui.systems.model import Measured
from tests.numerics import is_reduced, largest, oscillator, random_system, response

EXTRAS = [[], [], [], [[[0.4]]], [[[0.0]]], [oscillator(2, 0)], [[[-1.0, 1], [0, -1]]], [[[0.0, 1], [0, 0]]]]


def random_case(seed):
    random = np.random.default_rng(seed)

    def pick(*options):
        return options[random.integers(len(options))]

    shape, sample_time = pick((1, 1), (1, 1), (2, 2), (1, 2), (3, 1)), pick(0.0, 0.0, 0.01)
    system = random_system(seed, pick(1, 2, 5, 12), *shape, extra=pick(*EXTRAS), sample_time=sample_time)
    system = replace(system, D=pick(0, 0, 1))
    if measured := random.random() < 0.15:
        omega = np.geomspace(0.1, 100, pick(2, 5, 60))
        system = Measured(omega, response(system, omega), sample_time=sample_time)
    kinds = [1j] if measured else [pick(0, 1, 1j, 1 + 1j, -0.5 + 1j), 1j, 1j]
    spots = dict.fromkeys(pick(*kinds) * 10 ** random.uniform(-2, 2) for _ in range(pick(0, 0, 1, 3, 9)))
    points = [
        Point(s, 0 if measured else pick(0, 0, 0, 1, 3), pick(1, 1, 1e3), random.random() < 0.08)
        for s in spots
    ]
    poles = [pick(-1, -1 + 2j, -30, 0.5, 0.3 + 0.4j, 0, 5j) for _ in range(pick(0, 0, 0, 1, 3))]
    settings = Settings(
        order=pick(1, 2, 3, 4, 7),
        tolerance=pick(*[None] * 9, 0.05),
        points=points,
        automatic=not points or random.random() < 0.3,
        band=pick(None, None, None, (0, 3), (1, 1.01), (0.5, 1e4), (1e-3, 1e-2)),
        strategy=pick("optimal", "optimal", "optimal", "slowest", "dominant", "custom", "delta"),
        poles=poles,
        delta=random.normal(size=sum(point.conditions for point in points)),
        objective=pick(None, "index", "h2", "peak", "relative", "all-round"),
        feedthrough=pick("keep", "fit"),
        match_dc=random.random() < 0.2,
        channel=pick(None, (0, 0)),
    )
    return system, replace(
        settings, order=settings.pole_count or 1
    ) if settings.strategy == "custom" else settings


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(int(os.environ.get("LSMM_FUZZ", "60"))))
def test_a_result_or_a_refusal(seed):
    system, settings = random_case(seed)
    session = Session(system)
    try:
        session.preview(settings)
        result = session.reduce(settings)
    except LsmmError as refusal:
        assert refusal.field is not None
        return
    assert np.isfinite([result.errors.index, result.errors.peak, result.errors.relative]).all()
    assert all(np.isfinite(matrix.sum()) for matrix in result.matrices.named().values())
    assert result.matrices.admissibility()[0].holds
    assert len(set(result.warnings)) == len(result.warnings)
    assert session.preview(settings, result).order >= 1
    assert len(session.transients(result, "step").reduced) > 1
    if not isinstance(system, Measured) and not any("nearly cancel" in x for x in result.warnings):
        at_peak, part = [result.errors.peak_frequency], np.s_[:, :1, :1] if settings.channel else np.s_[:]
        error = largest(response(system, at_peak)[part] - response(result.model, at_peak)).item()
        size = max(result.errors.system_peak, largest(response(system, at_peak)[part]).item())
        assert result.errors.peak == pytest.approx(error, rel=0.01, abs=1e-7 * size)


def steered_case(seed):
    """The same, with weights, constraints, subsets, networks and structures."""
    system, settings = random_case(seed + 10**6)
    random = np.random.default_rng(seed)

    def pick(*options):
        return options[random.integers(len(options))]

    if random.random() < 0.25:
        n = pick(2, 9, 30)
        K = 50 * (2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)) - pick(0, 0, 50) * np.diag(
            np.r_[1, np.zeros(n - 2), 1]
        )
        system = Structure(np.diag(random.uniform(1, 2, n)), K, pick(None, np.diag(np.eye(n)[0])))
        damping = pick({}, {"damping_ratio": 0.03}, {"rayleigh": (0.01, 0.002)})
        ports = {"forces": pick((1,), (1, n)), "sensors": pick((1,), (n,), (1, n))}
        settings = replace(
            settings, measure=pick("displacement", "velocity", "acceleration"), **ports, **damping
        )
    elif system.inputs == system.outputs and random.random() < 0.5:
        system = replace(system, network=Network(pick("S", "Y", "Z")))
        settings = replace(settings, parameters=pick(None, None, "S", "Z"))
    if random.random() < 0.6:
        settings = replace(settings, strategy="optimal", poles=(), points=settings.points[:2], automatic=True)
    return system, replace(
        settings,
        inputs=pick((), (), (0,)),
        scale_channels=random.random() < 0.2,
        weight_filter=pick(None, None, None, lsmm_gui.weight("s/(s^2 + s + 9)")),
        weight_curve=pick((), (), (), ((0.5, 1), (2, 0.01))),
        passive=pick(False, False, False, True, "scattering"),
        max_gain=pick(None, None, None, None, 0.5, 20),
        delay=pick(None, "auto", 0.01) if isinstance(system, Measured) else None,
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(int(os.environ.get("LSMM_FUZZ", "60"))))
@pytest.mark.sweep(every=5)
def test_a_steered_result_keeps_its_promises_or_is_refused(seed, tmp_path):
    system, settings = steered_case(seed)
    session = Session(system)
    try:
        session.preview(settings)
        result = session.reduce(settings)
    except LsmmError as refusal:
        assert refusal.field is not None
        return
    assert session.preview(settings, result).order >= 1
    assert len(session.transients(result, "step").reduced) > 1
    session.yardstick(settings, [2, 3])
    for name in ("rom.mat", "rom.cir"):
        lsmm_gui.export(result, tmp_path / name)
    model, subject = result.model, session.subject(settings)
    omega = np.geomspace(1.1e-4, np.pi / model.sample_time if model.sample_time else 1e6, 500)
    values = model.delays.apply(omega, response(model, omega))
    scattering = settings.passive == "scattering" or (settings.passive and subject.labels.symbol == "S")
    assert largest(values).max() <= (1 + 1e-6) * min(
        settings.max_gain or np.inf, 1 if scattering else np.inf, result.max_gain or np.inf
    )
    if settings.passive:
        assert result.passive
    if settings.passive and not scattering:
        assert np.all(
            np.linalg.eigvalsh(values + values.conj().swapaxes(1, 2))[:, 0] >= -1e-7 * largest(values).max()
        )
    if result.confirmed and not isinstance(system, Measured):
        at_peak = [result.errors.peak_frequency]
        full = session.response(at_peak, exact=True, settings=settings).values
        error = largest(full - response(model, at_peak)).item()
        assert result.errors.peak == pytest.approx(error, rel=0.05, abs=1e-7 * result.errors.system_peak)


@pytest.mark.parametrize(("case", "count"), [(random_case, 24), (steered_case, 12)])
def test_a_fair_share_of_the_requests_get_a_result(case, count):
    """The tests above would pass if every request were refused. About half are meant to be."""
    assert sum(is_reduced(*case(seed)) for seed in range(count)) >= count / 3
