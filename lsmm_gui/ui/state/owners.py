"""The window's way to `kinds/table`, which needs SciPy and so is imported only once there is a model."""

from __future__ import annotations

from typing import TYPE_CHECKING

from lsmm_gui.reduction.figure import Figure
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.systems.model import System

if TYPE_CHECKING:
    from lsmm_gui.jobs.base import Job
    from lsmm_gui.kinds.base import Kind


def kind_of(system: System) -> Kind:
    from lsmm_gui.kinds import table

    return table.kind_of(system)


def asked_jobs(settings: Settings) -> list[Job]:
    from lsmm_gui.jobs import table

    return table.asked_jobs(settings)


def is_used(settings: Settings, field: str) -> bool:
    """Tell whether this setting still applies to the jobs that the settings ask for."""
    return not any(field in job.unused for job in asked_jobs(settings))


def maker_job(settings: Settings) -> Job | None:
    """Return the job in these settings that builds the reduced model by its own method, without fitting
    poles, or None if there is none."""
    return next((job for job in asked_jobs(settings) if not job.fits_poles), None)


def figures_of(result: Result) -> list[Figure]:
    from lsmm_gui.kinds import table

    return table.figures_of(result)
