"""The job of checking a record's model on a second record."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lsmm_gui.jobs.base import Job
from lsmm_gui.jobs.check.comparison import compare
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.advice import percent
from lsmm_gui.reduction.assess.validation import Validator
from lsmm_gui.reduction.figure import Figure, worst_output
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Settings

_WORSE = 2.0  # The user is warned if the error on the second record is this many times that on the first.
_NOTICEABLE = 0.02  # An error below this share of the output gets no warning.


class CheckJob(Job):
    """Measures a record's model on a second record. It has no fitter, and never changes the model."""

    def is_asked(self, settings: Settings) -> bool:
        return settings.check_record is not None

    def for_fit(self, settings: Settings) -> Settings:
        return replace(settings, check_record=None)

    def judge(self, result: Result, validator: Validator, progress: Progress) -> Result:
        rms, warnings = compare(result, progress).rms, result.warnings
        assert result.record
        own = result.record.rms
        excess = rms / np.maximum(_WORSE * own, _NOTICEABLE)
        if excess[worst := int(excess.argmax())] > 1 and not result.draft:
            warnings += (
                f"On the second record the model is off by {percent(rms[worst])}, against "
                f"{percent(own[worst])} on the first. Expect the larger error, or fit both records together.",
            )
        return replace(result, record=replace(result.record, check_rms=rms), warnings=warnings)

    def figures(self, result: Result) -> Iterator[Figure]:
        if result.record and (rms := result.record.check_rms) is not None:
            help = "The r.m.s. error over the output's standard deviation, with its own offsets and start."
            yield worst_output("check_rms", "On the second record", rms, result.model.labels, help)
