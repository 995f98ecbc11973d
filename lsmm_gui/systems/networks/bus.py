"""The example network: parallel traces on a circuit board, with a pad at each end.

The telegrapher's equations d/dx (V, I) = −(ZI, YV) give the chain matrix of the lines as a matrix
exponential. Z holds the skin effect, as √s, so no rational model is exact.
"""

import numpy as np
from scipy.linalg import expm

from lsmm_gui.systems.labels import Labels, Network
from lsmm_gui.systems.model import Measured

_OHMS = 50.0
_LENGTH = 0.04  # Metres.
_PAD = 0.25e-12  # Farads.


def bus(lines: int) -> Measured:
    """Compute the S-parameters of `lines` coupled traces, from 20 MHz to 10 GHz.

    The near ends are the first ports, and the far ends follow.
    """
    omega = 2 * np.pi * np.linspace(2e7, 1e10, 500)
    s, unit = 1j * omega[:, None, None], np.eye(lines)
    apart = np.abs(np.subtract.outer(np.arange(lines), np.arange(lines)))
    series = (8 + 1.2e-3 * np.sqrt(s)) * unit + s * 360e-9 * 0.2**apart  # Per metre, as is `shunt`.
    shunt = 1e-3 * unit + s * 115e-12 * (unit - 0.09 * (apart == 1))
    zero, one = np.zeros_like(series), np.broadcast_to(unit, series.shape)
    pad = np.block([[one, zero], [s * _PAD * _OHMS * unit, one]])  # Currents are in units of 1 V/50 Ω.
    chain = pad @ expm(_LENGTH * np.block([[zero, series / _OHMS], [shunt * _OHMS, zero]])) @ pad
    far = np.block([[one, one], [-one, one]])  # (V, I) towards the far end, from its waves (a, b).
    incident, reflected = np.split(np.block([[one, one], [one, -one]]) @ chain @ far / 2, 2, axis=1)
    incident = np.concatenate([incident, np.block([one, zero])], axis=1)
    reflected = np.concatenate([reflected, np.block([zero, one])], axis=1)
    names = tuple(f"{end}{k + 1}" for end in ("near", "far") for k in range(lines))
    return Measured(
        omega,
        reflected @ np.linalg.inv(incident),
        network=Network("S", (_OHMS,) * (2 * lines)),
        labels=Labels(names, names, hertz=True),
    )
