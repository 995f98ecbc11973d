"""The table of jobs, and the fitters and judges that follow from it."""

from dataclasses import replace
from functools import reduce

from lsmm_gui.jobs.base import Job
from lsmm_gui.jobs.check.job import CheckJob
from lsmm_gui.jobs.loop.job import LoopJob
from lsmm_gui.jobs.rc.job import RcJob
from lsmm_gui.jobs.sampling.job import SamplingJob
from lsmm_gui.jobs.signal.job import SignalJob
from lsmm_gui.jobs.superelement.job import SuperelementJob
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.assess.validation import Validator
from lsmm_gui.reduction.form import Form
from lsmm_gui.reduction.methods import PLAIN_METHODS
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Settings

JOBS: tuple[Job, ...] = (
    LoopJob(),
    RcJob(),
    CheckJob(),
    SignalJob(),
    SamplingJob(),
    SuperelementJob(),
)
"""Judges run, and figures are listed, in this order. A job's fitters may build on those of the jobs above."""
METHODS = reduce(lambda others, job: (*job.methods(others), *others), JOBS, PLAIN_METHODS)
"""All fitters. The first that takes a request fits it."""


def asked_jobs(settings: Settings) -> list[Job]:
    return [job for job in JOBS if job.is_asked(settings)]


def fits_poles(settings: Settings) -> bool:
    """Tell whether the model comes from the usual fit of poles, and not from a job's own `maker`."""
    return all(job.fits_poles for job in asked_jobs(settings))


def asked_form(settings: Settings) -> type[Form] | None:
    """Return the class of the physical form that these settings ask for, such as an RC network, or None."""
    return next((job.form for job in asked_jobs(settings) if job.form), None)


def for_fit(settings: Settings) -> Settings:
    """Reset the settings that do not affect the fit."""
    for job in asked_jobs(settings):
        settings = job.for_fit(settings)
    return settings


def judge_again(result: Result, settings: Settings, validator: Validator, progress: Progress) -> Result:
    """Update a result that was fitted with `for_fit(settings)` to the full `settings`, without fitting again.

    Each job whose settings `for_fit` changed adds its findings anew.
    """
    judged = replace(result, settings=settings)
    for job in asked_jobs(settings):
        if job.for_fit(settings) != settings:
            judged = job.judge(judged, validator, progress)
    return _with_findings(judged, result)


def judge(result: Result, validator: Validator, progress: Progress) -> Result:
    """Let each job that is asked for add its findings to the result.

    If none is asked for, each job may add a warning that suggests it.
    """
    before = result
    for job in (asked := asked_jobs(result.settings)):
        result = job.judge(result, validator, progress)
    for job in () if asked else JOBS:
        result = job.offer(result, validator)
    return _with_findings(result, before)


def _with_findings(judged: Result, before: Result) -> Result:
    """Record the warnings that were added since `before` as `findings`."""
    return replace(judged, findings=before.findings | (set(judged.warnings) - set(before.warnings)))
