"""The window's way to `kinds/table`, which needs SciPy and so is imported only once there is a model."""

from __future__ import annotations

from typing import TYPE_CHECKING

from lsmm_gui.reduction.figure import Figure
from lsmm_gui.reduction.result import Result
from lsmm_gui.systems.model import System

if TYPE_CHECKING:
    from lsmm_gui.kinds.base import Kind


def kind_of(system: System) -> Kind:
    from lsmm_gui.kinds import table

    return table.kind_of(system)


def figures_of(result: Result) -> list[Figure]:
    from lsmm_gui.kinds import table

    return table.figures_of(result)
