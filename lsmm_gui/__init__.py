"""LSMM: model reduction by least squares moment matching.

The names in `__all__` are the public API. Each is imported on first use, and none imports Qt.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "1.3.0"
__all__ = [
    "Labels",
    "LsmmError",
    "Measured",
    "Network",
    "Point",
    "Record",
    "Result",
    "Session",
    "Settings",
    "StateSpace",
    "Structure",
    "export",
    "load",
    "modes",
    "reduce",
    "response",
    "simulate",
    "weight",
]

if TYPE_CHECKING:
    from lsmm_gui.api import export, load, modes, reduce, response, simulate, weight
    from lsmm_gui.errors import LsmmError
    from lsmm_gui.reduction.result import Result
    from lsmm_gui.reduction.settings import Point, Settings
    from lsmm_gui.study.session import Session
    from lsmm_gui.systems.labels import Labels, Network
    from lsmm_gui.systems.model import Measured, StateSpace
    from lsmm_gui.systems.structures.structure import Structure
    from lsmm_gui.systems.time.record import Record
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module("lsmm_gui.api"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
