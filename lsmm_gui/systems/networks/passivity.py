"""What passive means at one frequency, and whether sampled data is so.

Scattering parameters are passive where no singular value exceeds 1. An impedance or admittance W is
passive where its Hermitian part (W + Wᴴ)/2 has no negative eigenvalue.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array, Band
from lsmm_gui.systems.model import Measured, System
from lsmm_gui.systems.precision import ROUNDING

PRINTED = 2e-6
"""Files commonly hold six digits, so data within this fraction of its bound meets it."""
# A median above this multiple of the last sample is a capacitor's, and not a port's usual size.
_ROLL_OFF = 1e4
_BANDS_NAMED = 3


@dataclass(frozen=True, eq=False)
class GainCurve:
    """What the passivity plot shows, for the model and for the data.

    The curves are the largest singular value, to be compared with `bound`. If `hermitian`, they are the least
    eigenvalue of the Hermitian part, to be compared with 0. Frequencies are in rad/s and ascend. Those of the
    model reach beyond the band.
    """

    hermitian: bool
    bound: float | None
    """The limit on the gain, or None if there is none."""
    omega: Array
    model: Array
    violations: tuple[Band, ...]
    """Where the model is beyond the bound. A band may start at 0 and end at infinity."""
    data_omega: Array
    data: Array
    data_violations: tuple[Band, ...]


@dataclass(frozen=True)
class DataPassivity:
    hermitian: bool
    worst: float
    """The largest singular value of any sample; if `hermitian`, the least eigenvalue."""
    worst_frequency: float
    violations: tuple[Band, ...]
    """The bands in which the data is not passive, each from its first sample to its last."""
    hertz: bool = False

    @property
    def passive(self) -> bool:
        return not self.violations

    @property
    def message(self) -> str:
        if self.passive:
            return "The data is passive."
        places = [format_band(band, self.hertz) for band in self.violations[:_BANDS_NAMED]]
        if (more := len(self.violations) - _BANDS_NAMED) > 0:
            places.append(f"and in {more} more {'bands' if more > 1 else 'band'}")
        return (
            f"The data is not passive {', '.join(places)}: {format_level(self.worst, self.hermitian)} "
            f"at {format_frequency(self.worst_frequency, self.hertz)}."
        )


def levels(values: Array, hermitian: bool) -> Array:
    """Return each matrix's largest singular value, or the least eigenvalue of its Hermitian part."""
    return np.linalg.eigvalsh(values + values.conj().mT)[..., 0] / 2 if hermitian else plane.gain(values)


def hermitian_deficits(values: Array, slacks: Array) -> Array:
    """Measure how far each response matrix is from passive, relative to the tolerances `slacks`, [frequency,
    port].

    A result above 1 means that its Hermitian part keeps a negative eigenvalue with the slacks added to the
    diagonal. The ports are scaled alike first, so that the rounding of a large one cannot hide a small one.
    """
    roots = np.sqrt(np.where(slacks > 0, slacks, 1))
    return -levels(values / roots[:, :, None] / roots[:, None, :], True)


def runs(omega: Array, chosen: Array) -> tuple[Band, ...]:
    """Return the first and last frequency of each stretch in which `chosen` is true."""
    edges = np.flatnonzero(np.diff(np.r_[False, chosen, False]))
    return tuple(zip(omega[edges[::2]].tolist(), omega[edges[1::2] - 1].tolist(), strict=True))


def sampled_passivity(
    omega: Array, values: Array, hermitian: bool, hertz: bool = False, accuracy: float = 0.0
) -> DataPassivity:
    """Test a sampled response for passivity. `accuracy` is the absolute error that the values may have."""
    level = levels(values, hermitian)
    if hermitian:
        sizes = np.sum(np.abs(values) + np.abs(values.mT), axis=2) / 2
        usual = np.minimum(np.median(sizes, axis=0), _ROLL_OFF * sizes[-1])
        slacks = PRINTED * sizes + ROUNDING * usual + accuracy
        violated = hermitian_deficits(values, slacks) > 1
    else:
        violated = level - PRINTED > 1 + accuracy
    worst = int(np.argmax(np.where(violated | ~violated.any(), -level if hermitian else level, -np.inf)))
    return DataPassivity(hermitian, float(level[worst]), float(omega[worst]), runs(omega, violated), hertz)


def data_passivity(system: System) -> DataPassivity | None:
    """Test a measured network for passivity. Return None for any other system."""
    if not isinstance(system, Measured) or system.network is None:
        return None
    values = system.delays.apply(system.omega, system.values)
    return sampled_passivity(system.omega, values, system.network.parameters != "S", system.labels.hertz)


def format_level(level: float, hermitian: bool) -> str:
    if hermitian:
        return f"the least eigenvalue of its Hermitian part is {level:.3g}"
    return f"its gain reaches {level:.{4 if abs(level - 1) > 0.01 else 7}g}"


def format_frequency(omega: float, hertz: bool) -> str:
    if omega == np.inf:
        return "infinite frequency"
    if not hertz:
        return f"{omega:.4g} rad/s"
    thousands = int(np.clip(np.log10(max(omega / (2 * np.pi), 1)) // 3, 0, 4))
    return f"{omega / (2 * np.pi) / 1e3**thousands:.4g} {('', 'k', 'M', 'G', 'T')[thousands]}Hz"


def format_band(band: Band, hertz: bool) -> str:
    low, high = (format_frequency(omega, hertz) for omega in band)
    return f"at {low}" if low == high else f"from {low} to {high}"
