"""What can be said of a finished model: whether it is passive, and its largest gain."""

from __future__ import annotations

from dataclasses import replace

from lsmm_gui.progress import SILENT, Progress
from lsmm_gui.reduction import limits
from lsmm_gui.reduction.assess.validation import Validator
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.systems import grid
from lsmm_gui.systems.dense import spectrum
from lsmm_gui.systems.gain.bounds import Bound
from lsmm_gui.systems.gain.hamiltonian import Response
from lsmm_gui.systems.gain.proof import lags_of, meets, noise_of, provable_response
from lsmm_gui.systems.model import Measured, System
from lsmm_gui.systems.networks.passivity import sampled_passivity

_STEP = 0.3  # The spacing of a grid, as a fraction of the distance to the nearest pole.


def add_certificate(
    result: Result, system: System, progress: Progress, proof: Response | None = None
) -> Result:
    """Fill in `passive` and `max_gain`. `proof` is the model's response, if it has been tested already."""
    if result.draft or not result.checked or (system.sample_time and lags_of(system, result.band)):
        return result
    proof = proof or provable_response(result.fit.part, result.fit.D, system, result.band, progress)
    if proof and proof.noise is None and result.settings.passive:
        proof = replace(proof, noise=noise_of(result.fit.part, result.fit.D, system, result.band))
    stable = proof is not None and proof.part.states == result.order
    bound = limits.passive_bound(system, result.settings)
    return replace(
        result,
        passive=None if bound is None else proof is not None and meets(proof, (bound,), stable),
        max_gain=proof.summit(Bound()).height if proof and stable else None,
    )


def nonpassive_source(validator: Validator, settings: Settings) -> list[str]:
    """Return a warning if the data or the system is itself not passive, and otherwise an empty list."""
    reference, system, survey = validator.reference, validator.reference.system, validator.survey
    if (bound := limits.passive_bound(system, settings)) is None:
        return []
    if reference.is_sum_of_modes and not system.sample_time:  # Passivity matters past the automatic band too.
        poles = spectrum.features(reference.modes.poles, 0.0)
        top = min(spectrum.band_around(poles, 0.0)[1], reference.verified)
        if top > survey.omega[-1]:
            above = grid.graded(poles, (survey.omega[-1], top), _STEP)
            survey = survey.merged(validator.sample(above, SILENT))
    values, doubt = system.delays.apply(survey.omega, survey.values), 10 * reference.accuracy * reference.peak
    found = sampled_passivity(survey.omega, values, bound.hermitian, system.labels.hertz, doubt)
    subject = "data" if isinstance(system, Measured) else "system"
    return [] if found.passive else [found.message.replace("The data", f"The {subject}", 1)]
