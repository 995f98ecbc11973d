"""The owner of small thermal RC networks, such as a data sheet's table of R and τ."""

import numpy as np

from lsmm_gui.jobs.workbench import Workbench
from lsmm_gui.kinds.base import Kind, Opening
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.objectives import RELATIVE
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.systems.model import StateSpace, System, dense

_MOST_STAGES = 12


class ThermalNetworkKind(Kind):
    """A small thermal impedance. It opens at its full order, as a Foster or Cauer network."""

    name = "thermal network"

    def owns(self, system: System) -> bool:
        if type(system) is not StateSpace or (system.labels.outputs, system.shape) != (("Zth",), (1, 1)):
            return False
        if system.states > _MOST_STAGES or system.E is not None or system.sample_time or system.delays:
            return False
        # Heat flows only from warm to cold, so no state takes from another.
        A = dense(system.A)
        is_positive = np.array_equal(A < 0, np.eye(len(A))) and dense(system.B).min() >= 0
        return bool(is_positive and dense(system.C).min() >= 0)

    def initial_settings(self, system: StateSpace) -> Settings:
        is_ladder = np.count_nonzero(dense(system.A)) > system.states
        return Settings(system.states, rc="cauer" if is_ladder else "foster", objective=RELATIVE.name)

    def opening(self, bench: Workbench, settings: Settings, progress: Progress) -> Opening:
        return Opening(settings)
