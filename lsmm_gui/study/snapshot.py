"""What a pin keeps of its result when the model is replaced."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lsmm_gui.reduction.declaration import Attachment
from lsmm_gui.reduction.result import Curves, Result


@dataclass(frozen=True)
class Summary:
    size: int
    is_unstable: bool
    peak_fraction: float
    """The peak error as a share of the peak gain. In a loop, it is that of the closed loop."""

    @staticmethod
    def of(result: Result) -> Summary:
        error = result.loop.error_fraction if result.loop else result.errors.peak_fraction
        return Summary(int(result.size), bool(result.is_unstable_in_use), float(error))


@dataclass(frozen=True)
class Snapshot:
    summary: Summary
    measured: bool
    responses: Attachment
    """The frequencies, the delays, the system and the reduced model, each as [frequency, output, input]."""

    @staticmethod
    def of(result: Result) -> Snapshot:
        curves = result.curves
        parts = np.broadcast_arrays(curves.omega[:, None, None], curves.delay, curves.full, curves.reduced)
        return Snapshot(Summary.of(result), bool(curves.measured), Attachment("", np.stack(parts)))

    @property
    def curves(self) -> Curves:
        omega, delay, full, reduced = self.responses.content
        return Curves(omega[:, 0, 0].real, full, reduced, delay[0].real, self.measured)
