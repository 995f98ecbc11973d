"""What the rest of the program asks of a job."""

from collections.abc import Iterable, Sequence
from typing import Any

from lsmm_gui.progress import Progress
from lsmm_gui.reduction.assess.validation import Validator
from lsmm_gui.reduction.candidate import Method
from lsmm_gui.reduction.figure import Figure
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.reduction.yardstick import Yardstick
from lsmm_gui.systems import limits


class Job:
    """A use of the reduced model that changes how it is fitted or judged, such as a feedback loop.

    A job has no state. It overrides `is_asked`, and whatever else it needs. To add one, list it in
    `jobs/table`.
    """

    key = ""
    """The key of its `report` in the JSON output. The value is null while the job is not asked for."""
    highest_order = limits.MAX_ORDER

    def is_asked(self, settings: Settings) -> bool:
        """Tell whether the settings ask for this job. All below but `methods` is used only if they do."""
        raise NotImplementedError

    def methods(self, others: Sequence[Method]) -> Sequence[Method]:
        """Return the job's fitters. They are asked before the `others`, and may build on those."""
        return ()

    def for_fit(self, settings: Settings) -> Settings:
        """Reset those of the job's settings that do not affect the fit, so that no change of them repeats it.

        `judge` then gets the result of that fit, with the true settings.
        """
        return settings

    def judge(self, result: Result, validator: Validator, progress: Progress) -> Result:
        """Measure the model for this job, and add the findings and the warnings to the result.

        The `validator` has the full system's response. Findings without a field go in `Result.sections`.
        """
        return result

    def yardstick(
        self, validator: Validator, settings: Settings, orders: Sequence[int], progress: Progress
    ) -> Yardstick | None:
        """Return the errors of the method that is usual for this job. None leaves it to the plain one."""
        return None

    def figures(self, result: Result) -> Iterable[Figure]:
        """Return the job's figures. A headline among them displaces that of the model's own errors."""
        return ()

    def report(self, result: Result) -> Any:
        """Return the job's part of the JSON output."""
        return None
