"""Proving that a model is within its bounds, whatever lossless poles and delays it has."""

from dataclasses import replace

import numpy as np

from lsmm_gui.progress import Progress
from lsmm_gui.systems.arrays import Array, Band
from lsmm_gui.systems.dense import triangular
from lsmm_gui.systems.dense.spectral_split import Part
from lsmm_gui.systems.gain import lossless
from lsmm_gui.systems.gain.bounds import Bound, to_axis
from lsmm_gui.systems.gain.hamiltonian import Response, port_noise
from lsmm_gui.systems.gain.lags import Lags, response_of
from lsmm_gui.systems.model import StateSpace, System


def lags_of(system: System, band: Band) -> Lags | None:
    return Lags.of(system, band[1])


def provable_response(
    part: Part, D: Array, system: System, band: Band, progress: Progress
) -> Response | None:
    """Prepare a model for the test of its bounds, by removing any lossless part and adding the delays.

    Return None if it is unstable in another way, or is discrete and has delays of single channels.
    """
    sample_time, lags = system.sample_time, lags_of(system, band)
    noise = noise_of(part, D, system, band)
    if not lossless.decays(triangular.block_poles(part.F), sample_time).all():
        split = lossless.without_lossless(part, sample_time) if system.inputs == system.outputs else None
        if split is None:
            return None
        part, D = split[0], D + split[1]
    if lags and sample_time:
        return None
    return replace(response_of(part, D, sample_time, lags, progress), noise=noise)


def noise_of(part: Part, D: Array, system: System, band: Band) -> Array | None:
    """Estimate the rounding in each port's D, up to the top of the band or the system's own poles.

    `part` includes any lossless poles. Return None if the system is not square.
    """
    top = float(to_axis(np.array(band[1]), system.sample_time))
    if type(system) is StateSpace and system.E is None and not system.sample_time:
        top = max(top, float(abs(system.A.diagonal()).max()))
    return port_noise(part, D, system.sample_time, top) if system.inputs == system.outputs else None


def meets(response: Response, bounds: tuple[Bound, ...], stable: bool = True) -> bool:
    """Tell whether the response meets all the bounds at all frequencies.

    A model that is not `stable` has lossless poles, where its gain is infinite, so it meets no gain bound.
    """
    return all((stable or x.hermitian) and not len(response.summit(x, proved=False).above) for x in bounds)
