"""The warning for a resonance whose damping was set by the spacing of the samples, not by their values."""

from dataclasses import replace

import numpy as np

from lsmm_gui.progress import Progress
from lsmm_gui.reduction.assess.validation import Validator
from lsmm_gui.reduction.moments.pole_region import Region
from lsmm_gui.reduction.result import Result
from lsmm_gui.systems import grid, plane
from lsmm_gui.systems.dense import spectrum
from lsmm_gui.systems.dense.modal import Modal
from lsmm_gui.systems.model import Measured
from lsmm_gui.systems.networks.passivity import format_frequency


def note_damping_floor(result: Result, validator: Validator, progress: Progress) -> Result:
    """A resonance that is lower than the model's error only fits the noise, and is passed over."""
    reference, fit, sample_time = validator.reference, result.fit, validator.reference.sample_time
    if result.draft or fit.poles is None or not isinstance(reference.system, Measured):
        return result
    region = Region.resolved_by(fit.conditions.z, *reference.band, 1.0, sample_time)
    free = fit.poles.values[~fit.poles.locked]
    resting = free[region.admitting(reference.sharp_poles).rests_on_floor(free)]
    if result.settings.strategy != "optimal" or not len(resting):
        return result
    modal = Modal.from_matrices(*fit.part)
    heights = spectrum.heights(modal, sample_time)[np.abs(resting[:, None] - modal.poles).argmin(axis=1)]
    s = plane.to_s(resting, sample_time)
    shows = grid.within(s.imag, validator.span) & (heights > result.errors.peak)
    if not shows.any():
        return result
    pole, more = s[np.argmax(heights * shows)], np.count_nonzero(shows) - 1
    warning = (
        f"The damping of the resonance at {format_frequency(abs(pole), reference.system.labels.hertz)}, "
        f"{-100 * pole.real / abs(pole):.3g} %, is the least that the samples resolve, so the true one may "
        f"be lower.{f' The same holds for {more} more.' * bool(more)} Measure more finely there, or lock a "
        "pole with the damping that you know."
    )
    return replace(result, warnings=(*result.warnings, warning))
