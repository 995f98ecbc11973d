"""What can be said of a finished model: whether it is passive, and its largest gain."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lsmm_gui.progress import SILENT, Progress
from lsmm_gui.reduction.assess.validation import Validator
from lsmm_gui.reduction.passivity import limits
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.systems import grid
from lsmm_gui.systems.arrays import Array, Band
from lsmm_gui.systems.dense import spectrum, triangular
from lsmm_gui.systems.dense.spectral_split import Part
from lsmm_gui.systems.gain import lossless
from lsmm_gui.systems.gain.bounds import Bound, to_axis
from lsmm_gui.systems.gain.hamiltonian import Response, port_noise
from lsmm_gui.systems.gain.lags import Lags, response_of
from lsmm_gui.systems.model import Measured, StateSpace, System
from lsmm_gui.systems.networks.passivity import sampled_passivity

_STEP = 0.3  # Of a grid, in distances to the nearest pole.


def lags_of(system: System, band: Band) -> Lags | None:
    return Lags.of(system, band[1])


def tested(part: Part, D: Array, system: System, band: Band, progress: Progress) -> Response | None:
    """The response without any lossless part. None if the model is unstable in another way."""
    sample_time, lags = system.sample_time, lags_of(system, band)
    noise = _noise(part, D, system, band)
    if not lossless.decays(triangular.block_poles(part.F), sample_time).all():
        split = lossless.without_lossless(part, sample_time) if system.inputs == system.outputs else None
        if split is None:
            return None
        part, D = split[0], D + split[1]
    if lags and sample_time:
        return None
    return replace(response_of(part, D, sample_time, lags, progress), noise=noise)


def _noise(part: Part, D: Array, system: System, band: Band) -> Array | None:
    """Judged with any lossless part, and as high as the band or the system's own poles reach."""
    top = float(to_axis(np.array(band[1]), system.sample_time))
    if type(system) is StateSpace and system.E is None and not system.sample_time:
        top = max(top, float(abs(system.A.diagonal()).max()))
    return port_noise(part, D, system.sample_time, top) if system.inputs == system.outputs else None


def meets(response: Response, bounds: tuple[Bound, ...], stable: bool = True) -> bool:
    """A model that is not `stable` has lossless poles, where its gain is infinite."""
    return all((stable or x.hermitian) and not len(response.summit(x, proved=False).above) for x in bounds)


def certified(result: Result, system: System, progress: Progress, proof: Response | None = None) -> Result:
    """With `passive` and `max_gain`. `proof` is the model's response, if it has been tested already."""
    if result.draft or (system.sample_time and lags_of(system, result.band)):
        return result
    proof = proof or tested(result.fit.part, result.fit.D, system, result.band, progress)
    if proof and proof.noise is None and result.settings.passive:
        proof = replace(proof, noise=_noise(result.fit.part, result.fit.D, system, result.band))
    stable, bound = (
        proof is not None and proof.part.states == result.order,
        limits.passive_bound(system, result.settings),
    )
    return replace(
        result,
        passive=None if bound is None else proof is not None and meets(proof, (bound,), stable),
        max_gain=proof.summit(Bound()).height if proof and stable else None,
    )


def nonpassive_source(validator: Validator, settings: Settings) -> list[str]:
    """The warning for data, or a system, that is itself not passive."""
    reference, system, survey = validator.reference, validator.reference.system, validator.survey
    if (bound := limits.passive_bound(system, settings)) is None:
        return []
    if reference.is_sum_of_modes and not system.sample_time:  # Passivity matters past the automatic band too.
        poles = spectrum.features(reference.modes.poles, 0.0)
        top = min(spectrum.band_around(poles, 0.0)[1], reference.verified)
        if top > survey.omega[-1]:
            survey = survey.merged(
                validator.sample(grid.graded(poles, (survey.omega[-1], top), _STEP), SILENT)
            )
    values, doubt = system.delays.apply(survey.omega, survey.values), 10 * reference.accuracy * reference.peak
    found = sampled_passivity(survey.omega, values, bound.hermitian, system.labels.hertz, doubt)
    subject = "data" if isinstance(system, Measured) else "system"
    return [] if found.passive else [found.message.replace("The data", f"The {subject}", 1)]
