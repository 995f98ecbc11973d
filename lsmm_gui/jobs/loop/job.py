"""The job of keeping a closed loop as it is."""

from collections.abc import Iterable, Sequence
from typing import Any

from lsmm_gui.jobs.base import Job
from lsmm_gui.jobs.loop.figures import loop_figures, loop_report
from lsmm_gui.jobs.loop.fitter import loop_method, truncation_figures
from lsmm_gui.jobs.loop.judge import judge_loop
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.assess.validation import Validator
from lsmm_gui.reduction.candidate import Method
from lsmm_gui.reduction.figure import Figure
from lsmm_gui.reduction.methods import PLAIN_METHODS
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.reduction.yardstick import Yardstick


class LoopJob(Job):
    key = "loop"

    def is_asked(self, settings: Settings) -> bool:
        return settings.has_loop

    def methods(self, others: Sequence[Method]) -> Sequence[Method]:
        return (loop_method(others),)

    def judge(self, result: Result, validator: Validator, progress: Progress) -> Result:
        return judge_loop(result, validator, progress)

    def yardstick(
        self, validator: Validator, settings: Settings, orders: Sequence[int], progress: Progress
    ) -> Yardstick | None:
        if not settings.goal.in_loop:
            return None
        found = truncation_figures(PLAIN_METHODS, validator, settings, orders, progress)
        return Yardstick("frequency-weighted balanced truncation", *found, None)

    def figures(self, result: Result) -> Iterable[Figure]:
        return loop_figures(result.loop, result.settings) if result.loop else ()

    def report(self, result: Result) -> Any:
        return result.loop and loop_report(result.loop)
