"""Scaling inputs and outputs so that each counts alike, whatever its unit.

With P the peaks of the channels, the factors l and r give all rows of diag(l)·P·diag(r) one length,
and all columns too (R. Sinkhorn, Ann. Math. Statist. 35, 1964). The iteration starts from the least
squares fit to log P, so that its outcome does not depend on the units. The scaled system is reduced,
and its model is scaled back.

A gain that is very far from 1 is scaled in the same way, by one power of two for all channels.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.reduction.assess.validation import Validator
from lsmm_gui.reduction.moments.fit import Fit
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense.spectral_split import Part

_SWEEPS = 30  # Sinkhorn's iteration is cut off here, since a triangular pattern of channels never converges.

_ORDINARY = 1e50  # The fitters take fourth powers, which stay in range within this factor of 1.
_LIMIT = 1e150  # Beyond this factor, the squared errors that a result reports are out of range.


@dataclass(frozen=True, eq=False)
class Scaling:
    """The factors by which the outputs and the inputs of a system are multiplied before it is fitted."""

    outputs: Array
    inputs: Array
    is_weight: bool = True
    """Whether it changes how much each channel counts, so that the scaled errors are figures of their own."""

    @staticmethod
    def levelling(peaks: Array, symmetric: bool) -> Scaling:
        """Find the scaling that evens out the channels' `peaks`, given as [output, input].

        A `symmetric` scaling has the same factors on both sides, which keeps a model positive real.
        """
        rows, columns = np.nonzero(peaks)
        design = np.hstack([np.eye(peaks.shape[0])[rows], np.eye(peaks.shape[1])[columns]])
        logarithms = np.linalg.lstsq(design, -np.log(peaks[rows, columns]))[0]
        outputs, inputs = np.split(np.exp(logarithms), [len(peaks)])
        for _ in range(_SWEEPS):
            outputs = outputs / _lengths(outputs[:, None] * peaks * inputs, 1)
            inputs = inputs / _lengths(outputs[:, None] * peaks * inputs, 0)
        if symmetric:
            outputs = inputs = np.sqrt(outputs * inputs)
        return Scaling(outputs, inputs)

    @property
    def key(self) -> bytes:
        return self.outputs.tobytes() + self.inputs.tobytes()

    def undo(self, fit: Fit) -> Fit:
        """Turn a fit to the scaled system into one to the system itself."""
        both = np.outer(self.outputs, self.inputs)

        def unscaled(part: Part) -> Part:
            return part._replace(G=part.G / self.inputs, H=part.H / self.outputs[:, None])

        return replace(
            fit,
            conditions=replace(fit.conditions, values=fit.conditions.values / both),
            part=unscaled(fit.part),
            kept=None if fit.kept is None else unscaled(fit.kept),
            D=fit.D / both,
        )


def scaling_for(validator: Validator, settings: Settings) -> Scaling | None:
    """Choose the scaling in which the system is fitted. Return None if it needs none."""
    peak, shape = validator.reference.peak, validator.reference.shape
    if not 1 / _LIMIT < peak < _LIMIT:
        raise LsmmError(
            f"The gain reaches {peak:.3g}, so its square is beyond the range of floating-point numbers. "
            "Give the inputs or the outputs in other units."
        )
    if settings.goal.in_loop:  # The other half of the loop needs the system's own units.
        return None
    if settings.scale_channels and shape != (1, 1):
        return channel_scaling(validator, settings)
    if 1 / _ORDINARY < peak < _ORDINARY or _bounds_gain(validator, settings):
        return None
    factor = 2.0 ** -round(np.log2(peak) / 2)
    return Scaling(np.full(shape[0], factor), np.full(shape[1], factor), is_weight=False)


def _bounds_gain(validator: Validator, settings: Settings) -> bool:
    scattering = settings.passive is True and validator.reference.system.labels.symbol == "S"
    return scattering or settings.passive == "scattering" or settings.max_gain is not None


def channel_scaling(validator: Validator, settings: Settings) -> Scaling:
    """Find the scaling that levels the peaks of the channels where errors count."""
    if _bounds_gain(validator, settings):
        raise LsmmError(
            "A bound on the gain compares the channels in their own units, so they cannot be scaled. "
            "Switch off one of the two.",
            "scale_channels",
        )
    survey = validator.survey
    peaks = np.abs(survey.values[validator.counts(survey.omega)]).max(axis=0)
    return Scaling.levelling(peaks, bool(settings.passive) and peaks.shape[0] == peaks.shape[1])


def _lengths(matrix: Array, axis: int) -> Array:
    lengths = np.sqrt(np.mean(matrix**2, axis=axis))
    return np.where(lengths > 0, lengths, 1)
