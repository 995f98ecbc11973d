"""The job of following the user's own signal."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from lsmm_gui.jobs.base import Job
from lsmm_gui.jobs.signal.judge import judge_signal
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.assess.validation import Validator
from lsmm_gui.reduction.figure import Figure, worst_output
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Settings


class SignalJob(Job):
    """Judges each model under the user's signal. That changes no fit, but only a tolerance's order."""

    key = "signal_errors"

    def is_asked(self, settings: Settings) -> bool:
        return settings.signal is not None

    def for_fit(self, settings: Settings) -> Settings:
        return replace(settings, signal=None, interpolate=False, ambient=None)

    def judge(self, result: Result, validator: Validator, progress: Progress) -> Result:
        return judge_signal(result, validator, progress)

    def figures(self, result: Result) -> Iterator[Figure]:
        if (errors := result.signal_errors) is not None:
            help = "The largest error of any output under your signal, over that output's own largest value."
            yield worst_output("signal_error", "Under your signal", errors, result.model.labels, help)

    def report(self, result: Result) -> Any:
        return result.signal_errors
