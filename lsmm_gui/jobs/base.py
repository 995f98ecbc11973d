"""What the rest of the program asks of a job."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, Protocol

from lsmm_gui.jobs.workbench import Workbench
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.assess.validation import Validator
from lsmm_gui.reduction.candidate import Method
from lsmm_gui.reduction.figure import Figure
from lsmm_gui.reduction.form import Form
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.reduction.stored import StoredModel
from lsmm_gui.reduction.yardstick import Yardstick
from lsmm_gui.systems import limits
from lsmm_gui.systems.model import System


class Maker(Protocol):
    """Makes the results of a job that fits no poles, in place of the reducer and the search for an order."""

    def reduce(self, settings: Settings, progress: Progress) -> Result:
        """Reduce the system to the size that the settings ask for, or until it meets their tolerance."""

    def sizes(self, result: Result) -> list[int]:
        """List the sizes to compare the result with, the nearest first."""

    def member(self, settings: Settings, size: int, check: bool, progress: Progress) -> Result | None:
        """Reduce the system to `size` for a comparison of sizes, or return None if that size is not possible.

        Without `check`, the final checks and warnings may be left for later. See `Result.checked`.
        """

    def yardstick(self, sizes: Sequence[int], progress: Progress) -> Yardstick:
        """Return the errors of the job's classical method, at about these sizes."""


class Job:
    """A use of the reduced model that changes how it is fitted or judged, such as a feedback loop.

    A job has no state. It overrides `is_asked`, and whatever else it needs. To add one, list it in
    `jobs/table`.
    """

    key = ""
    """The key of its `report` in the JSON output. The value is null while the job is not asked for."""
    highest_order = limits.MAX_ORDER
    unused: tuple[str, ...] = ()
    """The settings that get no control in the window while it is asked for."""
    form: type[Form] | None = None
    """The form that its results have, if some format can hold nothing else."""
    fits_poles = True
    """False for a job with a `maker`. Its results have a size in place of an order, and only its figures."""
    quantity = ""
    """The name of the error in `Errors.minimised`, for a job with a `maker`."""

    def is_asked(self, settings: Settings) -> bool:
        """Tell whether the settings ask for this job.

        The methods below are called only if they do, except for `methods` and `offer`.
        """
        raise NotImplementedError

    def methods(self, others: Sequence[Method]) -> Sequence[Method]:
        """Return the job's fitters. They are asked before the `others`, and may build on those."""
        return ()

    def offer(self, result: Result, validator: Validator) -> Result:
        """Return the result of a plain reduction, with a warning that suggests this job if the user may need
        it."""
        return result

    def subject(self, system: System, settings: Settings) -> System:
        """Return the system with the inputs and outputs that the job needs. Most jobs leave it unchanged."""
        return system

    def ports(self, system: System, settings: Settings) -> tuple[str, ...]:
        """Return the names of the inputs and outputs that `subject` chooses, without computing anything."""
        return ()

    def maker(self, bench: Workbench, settings: Settings, progress: Progress) -> Maker | None:
        """Return the object that computes the reduced models, for a job that does not use the usual pole fit.

        Other jobs return None. If there is a maker, the job's `judge` is not called.
        """
        return None

    def store(self, result: Result) -> StoredModel | None:
        """Return the data to save in a study for a result from this job's `maker`.

        With None, the result is computed again when the study is reopened.
        """
        return None

    def remeasure(
        self, bench: Workbench, settings: Settings, stored: StoredModel, progress: Progress
    ) -> Result:
        """Rebuild a result from the data that `store` saved, and measure its errors afresh."""
        raise NotImplementedError

    def tolerance(self, settings: Settings) -> float | None:
        """Return the tolerance in force, which may be a default of the job's."""
        return settings.tolerance

    def for_fit(self, settings: Settings) -> Settings:
        """Reset the job's settings that do not affect the fit, so that changing them does not repeat it.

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
        """Return the errors of the job's classical method, or None to use that of a plain reduction."""
        return None

    def figures(self, result: Result) -> Iterable[Figure]:
        """Return the labelled values that the job reports for a result, such as a loop's margins.

        If one is marked as the headline, it replaces the model's own error as the headline.
        """
        return ()

    def report(self, result: Result) -> Any:
        """Return the job's part of the JSON output."""
        return None
