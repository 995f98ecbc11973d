"""The job of making a network of resistors and capacitors."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from lsmm_gui.jobs.base import Job
from lsmm_gui.jobs.rc.fitter import asks_for_network, fit_network
from lsmm_gui.jobs.rc.foster import MAX_TERMS
from lsmm_gui.jobs.rc.network import RcNetwork
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.assess.validation import Validator
from lsmm_gui.reduction.candidate import Method
from lsmm_gui.reduction.figure import Figure
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Settings


class RcJob(Job):
    key, highest_order = "rc", MAX_TERMS

    def is_asked(self, settings: Settings) -> bool:
        return settings.rc is not None

    def methods(self, others: Sequence[Method]) -> Sequence[Method]:
        return (Method("RC network", asks_for_network, fit_network),)

    def for_fit(self, settings: Settings) -> Settings:
        """Return the settings with `rc` set to Foster's form, since Cauer's follows exactly from it."""
        return replace(settings, rc="foster")

    def judge(self, result: Result, validator: Validator, progress: Progress) -> Result:
        """Add the resistors and capacitors of the finished model. A discrete one has none."""
        if result.model.sample_time or not result.settings.rc:
            return result
        return replace(result, form=RcNetwork.of(result.model, result.settings.rc))

    def figures(self, result: Result) -> Iterator[Figure]:
        if network := result.rc_network:
            help, unit = "The resistance in the steady state.", result.model.labels.unit((0, 0))
            yield Figure(
                "total_resistance", "Total resistance", network.total, "", help, digits=6, remark=unit
            )

    def report(self, result: Result) -> Any:
        network = result.rc_network
        return network and vars(network) | {"time_constants": network.time_constants, "total": network.total}
