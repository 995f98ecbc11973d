"""The job of running at a sample rate."""

from collections.abc import Iterator, Sequence

from lsmm_gui.jobs.base import Job
from lsmm_gui.jobs.sampling.fitters import discretising_methods
from lsmm_gui.reduction.candidate import Method
from lsmm_gui.reduction.figure import Figure, Rank
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Settings

_METHODS = "zero-order hold", "Tustin", "fit in z"


class SamplingJob(Job):
    """Discretises the reduced model. It needs no judge: `reference` makes all errors those in z."""

    def is_asked(self, settings: Settings) -> bool:
        return settings.discretise is not None

    def methods(self, others: Sequence[Method]) -> Sequence[Method]:
        return discretising_methods(others)

    def figures(self, result: Result) -> Iterator[Figure]:
        if result.method in _METHODS:
            help = "How the continuous system was turned into a discrete model."
            yield Figure("discretisation", "Discretised by", result.method, "", help, rank=Rank.MINOR)
