"""A system's response at given frequencies."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lsmm_gui.errors import LsmmError
from lsmm_gui.progress import Progress
from lsmm_gui.study.subjects import Subject
from lsmm_gui.systems import limits
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.model import Measured, System


class Sweep(NamedTuple):
    omega: Array
    values: Array
    """The response as [frequency, output, input], delays included."""
    warnings: tuple[str, ...] = ()


def sweep(system: System, subject: Subject, frequencies: ArrayLike, exact: bool, progress: Progress) -> Sweep:
    """Evaluate the system's response at these frequencies, delays included. Measured data is taken at its
    nearest samples."""
    omega = np.array(frequencies, float).ravel()
    if not (len(omega) and np.all((omega >= 0) & (omega < 1e100))):
        raise LsmmError("Give at least one frequency, and only finite ones from 0 up.")
    limits.require_at_most(len(omega), limits.MAX_SAMPLES, "frequencies", "Ask for fewer.")
    limits.require_memory(48 * len(omega) * system.inputs * system.outputs, "This sweep")
    if isinstance(system, Measured):
        nearest = system.nearest(omega)
        moved = not np.allclose(system.omega[nearest], omega, rtol=1e-9, atol=0)
        omega, values = system.omega[nearest], system.values[nearest]
        warnings = ("Measured data is given at its nearest samples.",) if moved else ()
    else:
        values, accuracy = subject.evaluator.sweep(omega, subject.channel, exact, progress)
        note = f"The values come from a surrogate that direct solves confirmed to {accuracy:.0e} of the peak."
        warnings = (note,) if accuracy else ()
    if (bad := ~np.isfinite(values).all(axis=(1, 2))).any():
        raise LsmmError(f"The system has a pole at {omega[bad][0]:.6g} rad/s. Leave that frequency out.")
    return Sweep(omega, system.delays.apply(omega, values), warnings)
