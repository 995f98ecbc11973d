"""What one point does to a model, as the window shows it: first the draft, and then the result."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lsmm_gui import Point
from lsmm_gui.progress import SILENT
from lsmm_gui.systems import grid
from lsmm_gui.ui.background.growth import final_result


class Effect(NamedTuple):
    """Each error is that with the point over that without it."""

    there: float
    peak: float
    h2: float
    states: int
    """How many were added."""
    draft: float
    """See `false_resonance`."""


def false_resonance(draft, before):
    """Find the most by which the draft's gain stands above both the system and the model before, at its peaks
    and on the flanks of its new resonances."""
    omega, (full, reduced, _) = draft.curves.omega, draft.curves.gains
    known = np.maximum(full, np.interp(omega, before.curves.omega, before.curves.gains[1]))
    places = [omega[at] for at in grid.local_maxima(reduced) if 0 < at < len(omega) - 1]
    for pole in draft.poles:
        if pole.imag > -pole.real and not np.isclose(pole, before.poles).any():
            places += [pole.imag - pole.real, pole.imag + pole.real]
    return max(np.interp(places, omega, reduced / known), default=0.0)


def error_at(session, result, omega):
    model = result.model
    reduced = model.C @ np.linalg.solve(1j * omega * np.eye(model.states) - model.A, model.B) + model.D
    full = session.response([omega], exact=True, settings=result.settings).values[0]
    return np.linalg.norm(full - reduced, 2)


def effect_of_point(session, settings, omega):
    before, steered = session.reduce(settings), replace(settings, points=[Point(1j * omega)])
    draft = session.preview(steered, before)
    after = final_result(session, steered, None if settings.tolerance else settings, SILENT)
    assert after.errors.peak_fraction <= (settings.tolerance or np.inf)
    return Effect(
        error_at(session, after, omega) / error_at(session, before, omega),
        after.errors.peak / before.errors.peak,
        after.errors.h2 / before.errors.h2,
        after.order - before.order,
        false_resonance(draft, before),
    )
