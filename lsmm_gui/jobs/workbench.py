"""What a session lends to the owners of kinds of model and of jobs."""

from __future__ import annotations

from typing import Any, Protocol

from lsmm_gui.progress import Progress
from lsmm_gui.reduction.assess.validation import Validator
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.scaling import Scaling
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.systems.cache import Cache
from lsmm_gui.systems.model import System
from lsmm_gui.systems.structures.analysis import Analysis
from lsmm_gui.systems.structures.structure import Structure


class Workbench(Protocol):
    """The parts of a `Session` that kinds and jobs may use."""

    system: System
    reducers: Cache[Any]
    """A cache for reducers that are costly to make."""

    def model(self, settings: Settings, progress: Progress) -> System: ...

    def analysis(self, model: Structure) -> Analysis:
        """Return the factors and the modes of this model's M and K."""

    def validator(
        self, settings: Settings, progress: Progress, scaling: Scaling | None = None
    ) -> Validator: ...

    def reduce(self, settings: Settings, progress: Progress) -> Result: ...
