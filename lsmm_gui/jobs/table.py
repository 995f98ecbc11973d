"""The table of jobs, and the fitters and judges that follow from it."""

from dataclasses import replace
from functools import reduce

from lsmm_gui.jobs.base import Job
from lsmm_gui.jobs.loop.job import LoopJob
from lsmm_gui.jobs.rc.job import RcJob
from lsmm_gui.jobs.sampling.job import SamplingJob
from lsmm_gui.jobs.signal.job import SignalJob
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.assess.validation import Validator
from lsmm_gui.reduction.methods import PLAIN_METHODS
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Settings

JOBS: tuple[Job, ...] = (
    LoopJob(),
    RcJob(),
    SignalJob(),
    SamplingJob(),
)
"""Judges run, and figures are listed, in this order. A job's fitters may build on those of the jobs above."""
METHODS = reduce(lambda others, job: (*job.methods(others), *others), JOBS, PLAIN_METHODS)
"""All fitters. The first that takes a request fits it."""


def asked_jobs(settings: Settings) -> list[Job]:
    return [job for job in JOBS if job.is_asked(settings)]


def for_fit(settings: Settings) -> Settings:
    """Reset the settings that do not affect the fit."""
    for job in asked_jobs(settings):
        settings = job.for_fit(settings)
    return settings


def judge_again(result: Result, settings: Settings, validator: Validator, progress: Progress) -> Result:
    """Turn the result of `for_fit(settings)` into that of the `settings`."""
    result = replace(result, settings=settings)
    for job in asked_jobs(settings):
        if job.for_fit(settings) != settings:
            result = job.judge(result, validator, progress)
    return result


def judge(result: Result, validator: Validator, progress: Progress) -> Result:
    """Let each job that is asked for add its findings to the result."""
    for job in asked_jobs(result.settings):
        result = job.judge(result, validator, progress)
    return result
