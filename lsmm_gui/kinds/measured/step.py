"""The step response of measured frequency data."""

import numpy as np

from lsmm_gui.progress import Progress
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense import triangular
from lsmm_gui.systems.model import Measured, StateSpace

_FEWEST_DECADES = 1.5  # The data must span this many decades.
_STATIC = 0.3  # The lowest sample is far from DC if its imaginary part exceeds this fraction of the peak.
_FADE = 0.8  # From this share of the highest frequency, the data gives way to the model.


def step_of_data(
    data: Measured, model: StateSpace, time: Array, progress: Progress
) -> tuple[Array | None, str]:
    """Compute the step response of `data` minus that of `model`, both of one channel.

    The difference is (2/π)∫ Re(W − Ŵ) sin(ωt)/ω dω, with the real part interpolated linearly between the
    samples. Return it, or None if the data does not determine it, and a note for the user.
    """
    from scipy.special import sici

    omega, values = data.omega, data.values[:, 0, 0]
    lowest = omega[omega > 0][0]
    if data.sample_time or model.sample_time:
        return None, "Measured data is not shown in time beside a discrete model."
    if abs(values[0].imag) > _STATIC * np.abs(values).max() or omega[-1] < 10**_FEWEST_DECADES * lowest:
        return None, (
            f"The data starts at {lowest:.3g} rad/s, too far from DC for a step response of its own, "
            "so only the reduced model is shown."
        )
    own = (
        triangular.transfer(model.A, model.B, model.C, plane.from_s(1j * omega, 0.0))[:, 0, 0] + model.D[0, 0]
    )
    errors = (values - own).real * np.clip((1 - omega / omega[-1]) / (1 - _FADE), 0, 1)
    # Noise in a long sweep averages out, so it can be thinned to what the curve can show.
    edges = np.unique(np.linspace(0, len(omega) - 1, 2_000).astype(int))
    omega, errors = (np.add.reduceat(x, edges) / np.diff(edges, append=len(x)) for x in (omega, errors))
    if omega[0] > 0:
        omega, errors = np.r_[0, omega], np.r_[errors[0], errors]
    slopes = np.diff(errors) / np.diff(omega)
    levels, added = errors[:-1] - slopes * omega[:-1], np.zeros(len(time))
    for rows in np.array_split(np.flatnonzero(time > 0), 16):
        progress.check()
        angles = np.outer(time[rows], omega)
        added[rows] = np.diff(sici(angles)[0]) @ levels - np.diff(np.cos(angles)) @ slopes / time[rows]
    return (
        2 / np.pi * added,
        f"The data's curve is its Fourier transform. Above {data.omega[-1]:.3g} rad/s it follows the model.",
    )
