"""The owner of records."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from lsmm_gui.errors import LsmmError
from lsmm_gui.jobs.workbench import Workbench
from lsmm_gui.kinds.base import FOR_STRUCTURES, Opening
from lsmm_gui.kinds.measured.kind import MeasuredKind
from lsmm_gui.kinds.record.figures import record_figures, record_report
from lsmm_gui.kinds.record.reducer import RecordReducer
from lsmm_gui.kinds.record.stored import record_arrays, restore_record
from lsmm_gui.kinds.record.stored_fit import store_record_fit
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.figure import Figure
from lsmm_gui.reduction.objectives import MEAN_SQUARE, PEAK, RELATIVE, Objective
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.reduction.stored import StoredModel
from lsmm_gui.systems import limits
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.model import Measured, System
from lsmm_gui.systems.time.record import Record

_IN_FREQUENCY = {
    "points": "interpolation points",
    "band": "band (--record-span chooses its times)",
    "weight_filter": "weight over frequency",
    "weight_curve": "weight over frequency",
    "match_dc": "DC gain to match",
    "max_gain": "bound on the gain",
    "plant": "loop",
    "controller": "loop",
}
# Orders are offered up to this far above the suggested one. Each takes a search in time.
_BEYOND_THE_NOISE = 4


class RecordKind(MeasuredKind):
    name, model_class = "record", Record
    refusals = FOR_STRUCTURES | {
        field: f"A record is fitted in time, so it takes no {what}. Leave that out."
        for field, what in _IN_FREQUENCY.items()
    }
    unused = "passive", "scale_channels", "limit_outside"
    strategies = "optimal", "custom"
    in_time = True

    @property
    def objectives(self) -> Iterable[Objective]:
        return PEAK, MEAN_SQUARE, RELATIVE

    def extent(self, system: Record) -> str:
        return system.extent

    def size_row(self, system: Record) -> tuple[str, str]:
        first, last = _span(system)
        return "Samples", f"{system.length} (a record, from {first:.6g} to {last:.6g} s)"

    def facts(self, system: Record) -> dict[str, Any]:
        own = {"samples": system.length, "span": _span(system), "step": system.step or None}
        return super().facts(system) | own

    def check(self, settings: Settings) -> None:
        super().check(settings)
        if settings.passive and not settings.rc:
            raise LsmmError(
                "A record's model is made passive only as a network. Give --rc foster.", "passive"
            )
        if settings.goal not in self.objectives:
            raise LsmmError("A record's objective is h2, peak or relative. Choose one of those.", "objective")
        if settings.strategy not in self.strategies:
            message = "A record has no poles to choose from. Use optimal poles, or give your own."
            raise LsmmError(message, "strategy")

    def initial_settings(self, system: Record) -> Settings:
        """Choose a usual order, whose fit is shown while the suggested order is being found."""
        if system.is_thermal_impedance:
            return Settings(order=4, rc="foster", objective=RELATIVE.name)
        return Settings(order=2)

    def opening(self, bench: Workbench, settings: Settings, progress: Progress) -> Opening:
        return Opening(replace(settings, order=self.suggested_order(bench, settings, progress)))

    def suggested_order(self, bench: Workbench, settings: Settings, progress: Progress) -> int:
        self.check(settings.at_order(1))
        return self.reducer(bench, settings, progress).suggested_order(settings, progress)

    def prepared(self, model: Record, settings: Settings, progress: Progress) -> System:
        """Return the record unchanged, since its delay is fitted together with its poles."""
        return model

    def as_response(self, model: Record) -> Measured:
        return model.estimate()

    def reducer(self, bench: Workbench, settings: Settings, progress: Progress) -> RecordReducer:
        """Return the same reducer for the same channels, since all orders share its searches."""
        record = bench.model(settings, progress)
        assert isinstance(record, Record)
        key = settings.channel, settings.outputs, settings.inputs
        return bench.reducers.fetch(key, lambda: RecordReducer(self.name, record))

    def highest_order(self, bench: Workbench, settings: Settings, progress: Progress) -> int:
        return max(self.reducer(bench, settings, progress).highest_order(settings), 1)

    def highest_useful_order(self, system: Record, result: Result | None) -> int:
        if not (result and result.record):
            return limits.MAX_ORDER
        return max(result.order, result.record.suggested_order or 0) + _BEYOND_THE_NOISE

    def figures(self, result: Result) -> Iterable[Figure]:
        return record_figures(result)

    def report(self, result: Result) -> dict[str, Any]:
        return {"record": record_report(result)}

    def store(self, result: Result) -> StoredModel:
        return store_record_fit(result)

    def remeasure(
        self, bench: Workbench, settings: Settings, stored: StoredModel, progress: Progress
    ) -> Result:
        return self.reducer(bench, settings, progress).remeasure(settings, stored, progress)

    def arrays(self, system: Record) -> Iterator[tuple[str, Array]]:
        return record_arrays(system)

    def restore(self, arrays: Mapping[str, Array], description: Mapping[str, Any]) -> Record:
        return restore_record(arrays, description)


def _span(record: Record) -> tuple[float, float]:
    return min(run.time[0] for run in record.runs), max(run.time[-1] for run in record.runs)
