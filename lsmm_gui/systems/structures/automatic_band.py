"""The band that covers the modes that matter, where the user has chosen none.

A mode is judged by its static deflection at the sensors under the forces, |c·φ||b·φ|/λ. At equal
damping that is the height of its peak in displacement. The damping and the measure play no part, so
changing them leaves the band as it is.

More modes are sought while the highest known ones still stand out, or while the known ones explain too
little of the ports' static flexibility, as when an axial force acts on a beam with many bending modes.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lsmm_gui.progress import Progress
from lsmm_gui.systems.arrays import Array, Matrix
from lsmm_gui.systems.model import dense
from lsmm_gui.systems.structures.eigenmodes import Batch, Eigenmodes
from lsmm_gui.systems.structures.stiffness import column_dots

# A mode matters above this fraction of the highest peak, which is below any error usually asked for.
_MATTERS = 1e-4
# More modes are sought while one in the last third of those known exceeds this fraction of the peak.
_STANDS_OUT = 0.01
# This share of the static flexibility may be unexplained. The dent under a point force is seldom more.
_UNEXPLAINED = 0.25
_FEWEST_MODES = 20  # Velocities and accelerations need more modes than the deflections suggest.
_EFFORT = 2e6  # The most modes times degrees of freedom. So many take a few seconds.
_MOST_MODES = 300  # A search for poles cannot use more.
_PORTS_TESTED = 4  # So many forces and so many sensors are tested.


@dataclass(frozen=True, eq=False)
class AutomaticBand:
    batch: Batch
    top: float
    """The band's highest frequency. It is infinite if the band covers every mode."""
    modes: int
    """The number of modes in the band."""
    settled: bool
    """False if higher modes may matter too."""


def automatic_band(eigenmodes: Eigenmodes, ports: Matrix, inputs: int, progress: Progress) -> AutomaticBand:
    """Find the modes that matter for these ports, and a band that covers them.

    `ports` has a column for each of the `inputs` forces, and then one for each sensor.
    """
    for count in eigenmodes.counts(min(_EFFORT / eigenmodes.stiffness.size, _MOST_MODES)):
        batch = eigenmodes.batch(count, progress)
        shares = _deflections(batch, ports)
        merit = shares[:, :inputs].max(axis=1) * shares[:, inputs:].max(axis=1)
        merit /= merit.max() or 1
        settled = bool(np.isinf(batch.limit)) or (
            merit[2 * len(merit) // 3 :].max() < _STANDS_OUT
            and _unexplained(batch, ports[:, :inputs]) * _unexplained(batch, ports[:, inputs:])
            < _UNEXPLAINED**2
        )
        if settled:
            break
    frequencies = batch.frequencies
    wanted = max(np.flatnonzero(merit >= _MATTERS).max(initial=0) + 1, batch.rigid + _FEWEST_MODES)
    # The band ends in a gap between modes, so that no peak is cut in two.
    edges = np.r_[(frequencies[:-1] + frequencies[1:]) / 2, np.inf]
    clear = np.r_[np.diff(frequencies) > _STANDS_OUT * frequencies[1:], True]
    top = min(edges[clear & (np.arange(len(edges)) >= min(wanted, len(edges)) - 1)][0], batch.top)
    top = top if settled else batch.top
    return AutomaticBand(batch, float(top), int(np.count_nonzero(frequencies <= top)), settled)


def _deflections(batch: Batch, ports: Matrix) -> Array:
    """Measure how strongly each mode takes part in each force or sensor, as [mode, port].

    The measure is |bᵀφ|/ω for the port b and the mass-normalised mode φ of frequency ω, or 0 for a rigid
    mode. It is divided by each port's largest, so that the port's unit does not count.
    """
    values = np.abs(batch.eigenvalues)
    compliances = np.divide(1, values * batch.masses[: len(values)], np.zeros(len(values)), where=values > 0)
    sizes = np.abs(ports.T @ batch.vectors[:, : len(values)]).T * np.sqrt(compliances)[:, None]
    return sizes / np.where(sizes.any(axis=0), sizes.max(axis=0), 1)


def _unexplained(batch: Batch, ports: Matrix) -> float:
    """Return the largest share of a port's static flexibility that lies in the modes above the batch."""
    loads = dense(ports[:, :: -(-ports.shape[1] // _PORTS_TESTED)])
    along, flexible = batch.vectors.T @ loads, batch.eigenvalues != 0
    rest = loads - batch.stiffness @ (batch.vectors @ along)
    beyond = column_dots(rest, batch.stiffness.solve(rest))
    within = 1 / np.abs(batch.eigenvalues * batch.masses)[flexible] @ along[flexible] ** 2
    return float(np.max(beyond / np.where(within + beyond > 0, within + beyond, 1)))
