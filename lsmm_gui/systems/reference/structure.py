"""Chooses how a structure is evaluated, and keeps what has been computed.

A symmetric one stays in second-order form. Any other goes to the general `Evaluator`, as its
first-order form.
"""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.progress import Progress
from lsmm_gui.systems import limits, plane
from lsmm_gui.systems.arrays import Array, Band, Channel
from lsmm_gui.systems.cache import Cache
from lsmm_gui.systems.dense import spectrum
from lsmm_gui.systems.labels import Labels
from lsmm_gui.systems.model import Delays, select
from lsmm_gui.systems.modes import Modes
from lsmm_gui.systems.reference.base import Reference
from lsmm_gui.systems.reference.evaluator import Evaluator
from lsmm_gui.systems.reference.structure_reference import StructureReference
from lsmm_gui.systems.solve.cluster import ClusterExecutor
from lsmm_gui.systems.solve.direct import DirectSolver
from lsmm_gui.systems.solve.executor import Executor, ThreadExecutor
from lsmm_gui.systems.solve.quadratic import QuadraticPencil
from lsmm_gui.systems.structures.analysis import Analysis, port_columns
from lsmm_gui.systems.structures.automatic_band import AutomaticBand, automatic_band
from lsmm_gui.systems.structures.eigenmodes import Batch
from lsmm_gui.systems.structures.first_order import LARGEST_WITH_RATIO
from lsmm_gui.systems.structures.matrix_checks import in_terms_of
from lsmm_gui.systems.structures.mode_table import mode_table
from lsmm_gui.systems.structures.projected_model import ProjectedModel
from lsmm_gui.systems.structures.stiffness import Unsuited
from lsmm_gui.systems.structures.structure import Structure

_KEPT = 12  # So many references and projected models are cached.
_FEW_FREQUENCIES = 4  # Direct solves at so few cost less than the modes.
_SEEDED_PORTS = 6  # With fewer ports than there are modes at one frequency, those modes would show as one.


class Structures:
    """Shares the factorisation and the modes of one M and K among all choices of ports and damping."""

    def __init__(self, structure: Structure, scheduler: str | None = None) -> None:
        self.analysis, self.scheduler = Analysis(structure.undamped), scheduler
        self.executor: Executor = ClusterExecutor(scheduler) if scheduler else ThreadExecutor()

    def close(self) -> None:
        self.executor.close()

    def for_other(self, structure: Structure) -> Structures:
        """Make a `Structures` for another M and K. It shares this one's executor, and needs no closing."""
        other = copy(self)
        other.analysis = Analysis(structure.undamped)
        return other

    def evaluator(self, equipped: Structure) -> StructureEvaluator:
        equipped.require_ports()
        return StructureEvaluator(equipped, self)

    def modes(self, equipped: Structure, count: int | None, progress: Progress) -> Modes:
        try:
            return mode_table(self.analysis, equipped, count, progress)
        except Unsuited as reason:
            evaluator = self.evaluator(equipped if equipped.has_ports else _with_seeded_ports(equipped))
            try:
                with in_terms_of(equipped):
                    reference = evaluator.general(reason).reference(None, None, progress)
            finally:
                evaluator.close()
        heights = spectrum.heights(reference.modes, equipped.sample_time)
        modes = Modes.of_poles(
            reference.modes.poles, heights, equipped.sample_time, count, reference.warnings
        )
        return modes if equipped.has_ports else replace(modes, shares=None)


class StructureEvaluator:
    """Evaluates a structure with one set of ports and one damping. It has the methods of `Evaluator`."""

    def __init__(self, system: Structure, shared: Structures) -> None:
        self.system, self._shared, self._analysis = system, shared, shared.analysis
        self._references: Cache[Reference] = Cache(_KEPT)
        self._models: Cache[ProjectedModel] = Cache(_KEPT)
        self._solvers: Cache[DirectSolver] = Cache(2)

    def close(self) -> None:
        if "_general" in vars(self):
            self._general.close()

    def reference(self, channel: Channel | None, band: Band | None, progress: Progress) -> Reference:
        key = channel, band and band[1]
        if (known := self._references.get(key)) is not None:
            return known
        if channel is None:
            count, remedy = self.system.inputs * self.system.outputs, "Choose one input and output."
            limits.require_at_most(count, limits.MAX_CHANNELS_TOGETHER, "channels", remedy, "channel")
        try:
            return self._references.put(key, self._reference(channel, band, progress), 1)
        except Unsuited as reason:
            with in_terms_of(self.system):
                return self.general(reason).reference(channel, band, progress)

    def sweep(
        self, omega: Array, channel: Channel | None, exact: bool, progress: Progress
    ) -> tuple[Array, float]:
        """Evaluate W without its delays, and return it with its error as a fraction of the peak."""
        solver = self._solver(channel)
        if solver and (exact or len(np.unique(omega)) <= _FEW_FREQUENCIES):
            return solver.refined(1j * omega, progress)[0], 0.0
        try:
            self._analysis.damping(self.system, progress)
            model = self._model(
                channel, self._analysis.eigenmodes(progress).covering(omega.max(), progress), progress
            )
        except Unsuited as reason:
            with in_terms_of(self.system):
                return self.general(reason).sweep(omega, channel, exact, progress)
        values = model.response.moments(1j * omega, np.zeros(len(omega), int))
        if model.projection.residuals is None:
            return values, 0.0
        gain = np.nan_to_num(plane.gain(values), posinf=0)
        probes = omega[
            np.r_[np.argmax(gain), np.argmax(omega), np.arange(0, len(omega), 1 + len(omega) // 50)]
        ]
        return values, float(np.nanmax(model.checked(probes, progress)[1]) / (gain.max() or 1))

    def general(self, reason: Unsuited) -> Evaluator:
        if self.system.damping_ratio and self.system.size > LARGEST_WITH_RATIO:
            raise LsmmError(
                f"{reason} A damping ratio needs the modes, and Rayleigh damping does not.", reason.field
            )
        return self._general

    @cached_property
    def _general(self) -> Evaluator:
        return Evaluator(self.system.first_order, self._shared.scheduler)

    def _reference(self, channel: Channel | None, band: Band | None, progress: Progress) -> Reference:
        system = select(self.system, channel)
        self._analysis.damping(system, progress)
        eigenmodes, automatic = self._analysis.eigenmodes(progress), None
        if band is None:
            automatic = automatic_band(eigenmodes, port_columns(system), system.inputs, progress)
            batch, top, reach = automatic.batch, automatic.top, automatic.top
        else:
            batch = eigenmodes.covering(band[1], progress)
            top, reach = batch.top, band[1]
        model = self._model(channel, batch, progress)
        # With all modes known, all frequencies are covered. But an acceleration does not fall off with
        # frequency, so the highest modes, which are only the mesh's, would count as much as the first.
        falls_off = system.accelerations is None and not model.response.grows
        if np.isinf(batch.limit) and (falls_off or reach > batch.frequencies.max()):
            top = reach = np.inf
        reference = StructureReference(model, self._solver(channel), top, reach)
        if automatic and np.isfinite(top):
            reference.warnings += (_band_note(automatic),)
        return reference

    def _model(self, channel: Channel | None, batch: Batch, progress: Progress) -> ProjectedModel:
        key = channel, batch.vectors.shape[1]
        if (model := self._models.get(key)) is None:
            model = self._models.put(
                key, self._analysis.projected(select(self.system, channel), batch, progress), 1
            )
        return model

    def _solver(self, channel: Channel | None) -> DirectSolver | None:
        """Return the direct solver for a channel. Return None if the structure is discrete, or is damped by a
        modal ratio."""
        system = select(self.system, channel)
        if system.damping_ratio or system.sample_time:
            return None
        if (solver := self._solvers.get(channel)) is None:
            damping = [] if system.damping is None else [(1.0, system.damping)]
            if system.rayleigh is not None:
                damping = list(zip(system.rayleigh, (system.M, system.K), strict=True))
            pencil = QuadraticPencil(system.M, damping, system.K, system.forces, system.sensors, system.D)
            solver = self._solvers.put(channel, DirectSolver(system, self._shared.executor, pencil), 1)
        return solver


def _band_note(band: AutomaticBand) -> str:
    verdict = "The higher ones add little to the deflection" if band.settled else "Higher ones may matter too"
    return (
        f"No band was given, so the model is fitted and judged up to {band.top:.4g} rad/s "
        f"({band.top / (2 * np.pi):.4g} Hz), which covers the lowest {band.modes} modes. {verdict}. "
        "Set a band to cover more or fewer."
    )


def _with_seeded_ports(structure: Structure) -> Structure:
    """Give the structure random forces and sensors, with a fixed seed, so that every mode shows in its
    response.

    The code for general state-space models finds only the poles that show there.
    """
    forces, sensors = np.random.default_rng(0).normal(
        size=(2, min(_SEEDED_PORTS, structure.size), structure.size)
    )
    blank = {"velocities": None, "accelerations": None, "D": None, "labels": Labels(), "delays": Delays()}
    return structure.changed(forces=forces.T, positions=sensors, **blank)
