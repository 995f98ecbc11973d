"""The reference for a response that is known only at its samples."""

from __future__ import annotations

import numpy as np

from lsmm_gui.progress import Progress
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.model import Measured
from lsmm_gui.systems.reference.base import Reference
from lsmm_gui.systems.reference.sharp_poles import SharpPoles, find_sharp_poles


class MeasuredReference(Reference):
    system: Measured
    method = "measured"
    why_unknown = ""

    def __init__(self, system: Measured) -> None:
        super().__init__(system)
        self.samples = system.omega
        positive = system.omega[system.omega > 0]
        self.band = float(positive[0] if len(positive) > 1 else positive[0] / 10), float(positive[-1])
        self.peak = float(plane.gain(system.values).max())
        self._require_response()

    @property
    def sharp_poles(self) -> SharpPoles:
        if "sharp" not in self._shared:
            self._shared["sharp"] = find_sharp_poles(self.system.omega, self.system.values)
        found: SharpPoles = self._shared["sharp"]
        return found

    def response(self, omega: Array, progress: Progress) -> Array:
        return self.system.values[self.system.nearest(omega)]

    def exact_response(self, omega: Array, progress: Progress) -> tuple[Array, Array]:
        return self.response(omega, progress), np.zeros(len(omega))

    def moments(self, s: Array, orders: Array, quick: bool, progress: Progress) -> Array:
        return self.response(s.imag, progress)
