"""The owner of measured frequency responses."""

from dataclasses import replace
from typing import Any, ClassVar

from lsmm_gui.kinds.base import FOR_STRUCTURES, Kind
from lsmm_gui.kinds.measured.delay import without_delay
from lsmm_gui.kinds.measured.order import opening_order
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.assess.validation import Validator
from lsmm_gui.reduction.objectives import ALL_ROUND
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.systems import limits
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.model import Measured, System
from lsmm_gui.systems.networks.passivity import data_passivity
from lsmm_gui.wording import count

_MOST_TRIED = 40  # DC is matched by default only up to this many states times ports.


class MeasuredKind(Kind):
    name = "measured response"
    model_class: ClassVar[type] = Measured
    stored = "omega", "values"
    refusals = FOR_STRUCTURES
    is_data = True

    def extent(self, system: Any) -> str:
        return count(system.samples, "sample")

    def size_row(self, system: Any) -> tuple[str, str]:
        return "Samples", f"{system.samples} (a measured response)"

    def facts(self, system: Any) -> dict[str, Any]:
        data = data_passivity(system)
        return {
            "passive": data and data.passive,
            "warnings": [data.message] if data and not data.passive else [],
            "samples": system.samples,
            "band": system.omega[[0, -1]],
        }

    def has_quick_poles(self, system: Measured) -> bool:
        return False

    def frequencies(self, system: Measured) -> Array:
        return system.omega

    def initial_settings(self, system: Any) -> Settings:
        order = min(6, system.samples - 1)
        return Settings(order, objective=ALL_ROUND.name, channel=self._first_channel(system))

    def _adapt_to_response(self, settings: Settings, validator: Validator, progress: Progress) -> Settings:
        """Choose the order that fits the data down to its noise, and ask for passivity if the data has it."""
        system = validator.reference.system
        assert isinstance(system, Measured)
        data = data_passivity(system)
        return replace(settings, order=opening_order(system, progress), passive=bool(data and data.passive))

    def _why_no_dc(self, settings: Settings, validator: Validator, progress: Progress) -> str:
        system = validator.reference.system
        assert isinstance(system, Measured)
        if system.omega[0] > 0:
            return "the static gain is not in the data"
        if reason := super()._why_no_dc(settings, validator, progress):
            return reason
        is_large = settings.order * min(system.shape) > _MOST_TRIED
        return "that would make a fit of this size much slower" if is_large else ""

    def prepared(self, model: Any, settings: Settings, progress: Progress) -> System:
        return without_delay(model, settings.delay, progress)

    def highest_useful_order(self, system: Any, result: Result | None) -> int:
        return limits.MAX_ORDER
