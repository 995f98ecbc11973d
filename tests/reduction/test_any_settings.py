"""Any system with any settings gives an honest result or a clear refusal.

LSMM_FUZZ sets how many are tried.
"""

import os
from dataclasses import replace

import numpy as np
import pytest

from lsmm_gui.errors import LsmmError
from lsmm_gui.reduction.settings import Point, Settings
from lsmm_gui.study.session import Session
from lsmm_gui.systems.model import Measured
from tests.numerics import largest, oscillator, random_system, response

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
        objective=pick(None, "index", "h2", "peak", "relative"),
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
    assert session.preview(settings, result).order >= 1
    assert len(session.transients(result, "step").reduced) > 1
    if not isinstance(system, Measured) and not any("nearly cancel" in x for x in result.warnings):
        at_peak, part = [result.errors.peak_frequency], np.s_[:, :1, :1] if settings.channel else np.s_[:]
        error = largest(response(system, at_peak)[part] - response(result.model, at_peak)).item()
        assert result.errors.peak == pytest.approx(error, rel=0.01, abs=1e-7 * result.errors.system_peak)
