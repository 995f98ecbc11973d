"""The table of a symmetric structure's modes: one pole in each row, with its frequency and damping."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from lsmm_gui.progress import Progress
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense import spectrum
from lsmm_gui.systems.modes import Modes
from lsmm_gui.systems.structures.analysis import Analysis, port_columns
from lsmm_gui.systems.structures.automatic_band import automatic_band
from lsmm_gui.systems.structures.damped_modes import DampedModes, damped_modes
from lsmm_gui.systems.structures.damping import Damping
from lsmm_gui.systems.structures.eigenmodes import Batch
from lsmm_gui.systems.structures.projection import Projection
from lsmm_gui.systems.structures.residual_vectors import on_modes
from lsmm_gui.systems.structures.response import Response
from lsmm_gui.systems.structures.structure import Structure
from lsmm_gui.systems.structures.thermal import Thermal


def mode_table(analysis: Analysis, structure: Structure, count: int | None, progress: Progress) -> Modes:
    """Tabulate the lowest `count` modes, or by default those that the automatic band has found."""
    if isinstance(structure, Thermal):
        return _decay_table(structure, count, progress)
    eigenmodes, ports = analysis.eigenmodes(progress), port_columns(structure)
    if count is None and structure.has_ports:
        batch = automatic_band(eigenmodes, ports, structure.inputs, progress).batch
    else:
        batch = eigenmodes.holding(count or 1, progress)
    damping = analysis.damping(structure, progress)
    projection = _projection(analysis, batch, damping, structure, progress)
    modes, known = damped_modes(projection, structure.inputs, damping, progress), projection.known
    eigenvalues = batch.eigenvalues
    frequencies = batch.frequencies

    poles = np.zeros(len(projection.masses) + 1, complex)
    rank = np.argsort(modes.modal.poles.real, kind="stable")  # The slower of two real poles is stored last.
    poles[modes.owners[rank]] = modes.modal.poles[rank]
    poles = np.where(eigenvalues == 0, 0, poles[:known])
    # Dashpots move a pole away from its undamped frequency. A real pole keeps that frequency, with the ratio
    # that makes it a root of s² + 2ζωs + ω².
    sizes, swings = np.abs(poles), poles.imag > 0
    with np.errstate(all="ignore"):
        ratios = damping.of_modes(eigenvalues) / (2 * frequencies)
        if projection.dashpots is not None:
            frequencies = np.where(swings, sizes, frequencies)
            ratios = np.where(sizes > 0, (frequencies / sizes + sizes / frequencies) / 2, 1.0)
        ratios = np.where(swings, -poles.real / sizes, ratios)
    ratios = np.select([eigenvalues == 0, eigenvalues < 0], [0.0, -1.0], ratios + 0.0)

    shares = _shares(modes, projection, structure) if structure.has_ports else None
    shown = np.argsort(frequencies, kind="stable")[:count]
    warnings = []
    if buckled := np.count_nonzero(eigenvalues < 0):
        warnings.append(
            f"K is not positive semidefinite: {buckled} of the modes grow instead of swinging. "
            "Check K, and any preload in it."
        )
    if count is not None and count > known:
        limit = (
            "are all that the structure has" if np.isinf(batch.limit) else "are the most that LSMM computes"
        )
        warnings.append(f"These {known:,} modes {limit}.")
    return Modes(
        frequencies[shown],
        ratios[shown],
        None if shares is None else shares[shown],
        poles[shown],
        tuple(warnings),
    )


def _decay_table(thermal: Thermal, count: int | None, progress: Progress) -> Modes:
    eigenmodes = Analysis(thermal.undamped).eigenmodes(progress)
    rates = np.sort(eigenmodes.holding(count or 1, progress).eigenvalues)[:count]
    return Modes(np.abs(rates), np.sign(rates), None, 0j - rates)


def _projection(
    analysis: Analysis, batch: Batch, damping: Damping, structure: Structure, progress: Progress
) -> Projection:
    ports = port_columns(structure)
    if damping.matrix is None or batch.is_whole:
        return on_modes(batch, damping.matrix, ports)
    # Dashpots move each pole by way of the higher modes too. A load that drives every mode alike finds those.
    load = batch.stiffness.M @ (batch.vectors @ (1 / np.sqrt(batch.masses)))
    watched = np.array([ports.shape[1]])
    both = sparse.hstack([ports, sparse.csc_array(load[:, None])], format="csc")
    return analysis.projection(batch, damping, both, watched, progress).of_ports(ports.shape[1])


def _shares(modes: DampedModes, projection: Projection, structure: Structure) -> Array:
    """Return each mode's share of the sum of the peaks in the response.

    Rigid motion has no peak, and counts with its gain at the first elastic mode.
    """
    modal = Response(modes, structure, projection.resolution).modal
    heights = np.bincount(modes.owners, spectrum.heights(modal, 0.0), len(projection.masses) + 1)
    rate, rigid = spectrum.slowest_rate(modal.poles[modal.poles.imag > 0], 0.0), projection.rigid
    forces, sensors = np.split(projection.ports[rigid], [structure.inputs], axis=1)
    gains = np.repeat([rate ** (power - 2) for power in structure.sensors], structure.outputs)
    heights[rigid] = (
        np.linalg.norm(forces, axis=1) * np.linalg.norm(sensors * gains, axis=1) / projection.masses[rigid]
    )
    return heights[: projection.known] / (heights[: projection.known].sum() or 1)
