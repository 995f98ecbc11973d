"""The curves to plot: the system's own, and a result's where the user has zoomed in."""

import numpy as np

from lsmm_gui.progress import Progress
from lsmm_gui.reduction import report
from lsmm_gui.reduction.assess.validation import Validator
from lsmm_gui.reduction.moments.pole_choice import slowest_first
from lsmm_gui.reduction.result import Curves, Result
from lsmm_gui.study.overview import Overview
from lsmm_gui.systems import grid, plane
from lsmm_gui.systems.arrays import Band
from lsmm_gui.systems.dense import spectrum
from lsmm_gui.systems.model import Measured
from lsmm_gui.systems.networks.passivity import data_passivity

_ZOOM_SAMPLES = 800
_FARTHEST_BELOW, _FARTHEST_ABOVE = 1e6, 1e3  # How far past its own ends a curve is extended.


def overview(validator: Validator) -> Overview:
    """Collect the system's own response, poles and stability for the window."""
    reference, system = validator.reference, validator.reference.system
    shown = validator.survey[grid.within(validator.survey.omega, reference.band)]
    modes = reference.modes[slowest_first(reference.modes.poles, system.sample_time)]
    data = data_passivity(system)
    return Overview(
        band=reference.band,
        omega=shown.omega,
        response=system.delays.apply(shown.omega, shown.values),
        poles=modes.poles,
        dominance=spectrum.heights(modes, system.sample_time),
        stable=reference.stable,
        method=reference.method,
        warnings=reference.warnings,
        labels=system.labels,
        delays=system.delays,
        network=system.network,
        notes=system.notes,
        passive=None if data is None else data.passive,
    )


def zoomed(validator: Validator, result: Result, band: Band, progress: Progress) -> Curves:
    """Compute both responses of a result again, extended to the `band` and more finely inside it."""
    reference, omega = validator.reference, result.curves.omega
    highest = min(omega[-1] * _FARTHEST_ABOVE, plane.nyquist(reference.sample_time))
    low, high = np.clip(band, omega[0] / _FARTHEST_BELOW, highest)
    if low >= high or isinstance(reference.system, Measured):
        return result.curves
    if reference.samples is None:
        more = np.geomspace(low, high, _ZOOM_SAMPLES)
    else:  # Each is an exact solve.
        more = grid.finer_than(omega, np.geomspace(low, high, len(reference.samples) // 3))
    full = validator.sample(grid.distinct(np.r_[omega, more]), progress)
    comparison = validator.compare(full, result.fit.part, result.fit.D)
    return report.curves(comparison, full.ends, result.model)
