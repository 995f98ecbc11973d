"""A structure with its ports and damping, projected so that it is cheap to evaluate and to send."""

from __future__ import annotations

import numpy as np

from lsmm_gui.progress import Progress
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.precision import EPS
from lsmm_gui.systems.structures.damped_modes import DampedModes
from lsmm_gui.systems.structures.damping import Damping
from lsmm_gui.systems.structures.projection import Projection
from lsmm_gui.systems.structures.response import Response
from lsmm_gui.systems.structures.structure import Structure

_SILENT = 1e-11  # Rounding in the modes leaves this much of a channel that should be 0.
_ROUNDINGS = 8  # In each stiffness 1 − τμ, which cancels for a mode far below the shift.
_CHUNK = 2**18  # Entries of the motions that are held at once.


class ProjectedModel:
    """A projected structure with its ports and damping, which is valid up to the frequency `top`."""

    def __init__(
        self, structure: Structure, projection: Projection, damping: Damping, modes: DampedModes, top: float
    ) -> None:
        self.structure, self.projection, self.damping, self.top = structure, projection, damping, top
        self.response = Response(modes, structure, projection.resolution)

    def checked(self, omega: Array, progress: Progress) -> tuple[Array, Array]:
        """Evaluate W by solves on the projection, and estimate its error from the residuals on M, D and K."""
        values = np.empty((len(omega), *self.structure.shape), complex)
        errors = np.empty(values.shape)
        step = 1 + _CHUNK // self.projection.ports.size
        for start in range(0, len(omega), step):
            progress.check()
            rows = slice(start, start + step)
            with np.errstate(all="ignore"):
                values[rows], errors[rows] = self._solved(1j * omega[rows])
        values[omega > self.top] = np.nan
        return values, plane.gain(errors)

    def is_silent(self) -> bool:
        """Tell whether the forces do not reach the sensors, as by symmetry, so that W is only rounding.

        On the real axis, a channel's gain is at most the geometric mean of its two ports' own.
        """
        projection, inputs = self.projection, self.structure.inputs
        frequencies = np.sqrt(np.abs(projection.eigenvalues[projection.eigenvalues != 0]))
        s = np.pi * (frequencies[[0, len(frequencies) // 2]] if len(frequencies) else np.ones(1))
        motions = projection.motions(s, self.damping).real
        own = np.sqrt(np.abs(np.sum(projection.ports * motions, axis=1)))
        across = np.abs(projection.ports[:, inputs:].T @ motions[:, :, :inputs])
        faint = across <= _SILENT * own[:, inputs:, None] * own[:, None, :inputs]
        return bool(faint.all() and not self.structure.D.any())

    def _solved(self, s: Array) -> tuple[Array, Array]:
        projection, inputs, powers = self.projection, self.structure.inputs, list(self.structure.sensors)
        motions = projection.motions(s, self.damping)
        values = projection.ports[:, inputs:].T @ motions[:, :, :inputs]
        sizes = projection.residual_sizes(s, motions, self.damping)
        nearness = (np.abs(s) ** 2 + projection.shift) / (projection.limit**2 + projection.shift)
        errors = sizes[:, inputs:, None] * sizes[:, None, :inputs] / np.abs(1 - nearness[:, None, None])
        errors += _ROUNDINGS * EPS * np.abs(motions[:, :, inputs:].mT) @ np.abs(motions[:, :, :inputs])
        if self.damping.ratio:
            doubts = projection.root_doubts
            errors += (
                2 * self.damping.ratio * np.abs(s[:, None, None]) * np.outer(doubts[inputs:], doubts[:inputs])
            )

        def outputs(displacements: Array, factors: Array) -> Array:
            parts = np.split(displacements, len(powers), axis=1)
            terms = (factors[:, None, None] ** power * x for power, x in zip(powers, parts, strict=True))
            return np.asarray(sum(terms))

        return outputs(values, s) + self.structure.D, outputs(errors, np.abs(s))
