"""From the model as it was opened to the response that is reduced.

In this order: a job or the user gives a structure its ports and damping, a network is converted, channels are
chosen, and a delay is taken out. Each model that results has one evaluator, which keeps what it computes.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

from lsmm_gui.errors import LsmmError
from lsmm_gui.jobs.table import asked_jobs
from lsmm_gui.kinds.table import kind_of
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.scaling import Scaling
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.systems.arrays import Band, Channel
from lsmm_gui.systems.cache import Cache
from lsmm_gui.systems.model import System, rescale, restrict, select
from lsmm_gui.systems.networks.parameters import convert
from lsmm_gui.systems.reference.base import Reference
from lsmm_gui.systems.reference.evaluator import Evaluator
from lsmm_gui.systems.reference.structure import StructureEvaluator, Structures
from lsmm_gui.systems.structures.structure import Structure

AnyEvaluator = Evaluator | StructureEvaluator
_KEPT = 4  # The number of evaluators that are cached. Each may hold a decomposition.


@dataclass(frozen=True, eq=False)
class Subject:
    evaluator: AnyEvaluator
    channel: Channel | None
    """The channel's place in the evaluator's model, whose channels share its work."""

    def reference(self, band: Band | None, progress: Progress) -> Reference:
        return self.evaluator.reference(self.channel, band, progress)


class Subjects:
    def __init__(self, system: System, scheduler: str | None) -> None:
        self._system, self._kind, self._scheduler = system, kind_of(system), scheduler
        self._models: Cache[System] = Cache(_KEPT)
        self._evaluators: dict[object, AnyEvaluator] = {}
        self.structures = self._kind.analysis(system, scheduler)
        self._tied: Cache[Structures] = Cache(2)

    def close(self) -> None:
        while self._evaluators:
            self._evaluators.popitem()[1].close()
        if self.structures:
            self.structures.close()

    def model(self, settings: Settings, progress: Progress) -> System:
        shared, channel = self._split(settings)
        return _chosen(self._derived(shared, progress), channel)

    def subject(self, settings: Settings, progress: Progress, scaling: Scaling | None = None) -> Subject:
        shared, channel = self._split(settings)
        key = shared, scaling and scaling.key
        if (evaluator := self._evaluators.pop(key, None)) is None:
            model = self._derived(shared, progress)
            evaluator = self._evaluator(rescale(model, scaling.outputs, scaling.inputs) if scaling else model)
        self._evaluators[key] = evaluator
        if len(self._evaluators) > _KEPT:
            self._evaluators.pop(next(iter(self._evaluators))).close()
        return Subject(evaluator, channel)

    def structures_of(self, model: Structure) -> Structures:
        """Return the cached analysis of this model's M and K. It is the system's own, unless rigid points
        have tied rows together."""
        own = self.structures
        assert own
        if model.expansion is None:
            return own
        # The entry holds K, so no other matrix can take its identity.
        return self._tied.fetch(id(model.K), lambda: own.for_other(model))

    def _evaluator(self, model: System) -> AnyEvaluator:
        if self.structures and isinstance(model, Structure):
            return self.structures_of(model).evaluator(model)
        return Evaluator(self._kind.as_response(model), self._scheduler)

    def _split(self, settings: Settings) -> tuple[Settings, Channel | None]:
        """Return the settings that define the model without the choice of a single channel, and that channel
        or None. All channels can then share one evaluator of the response.

        Measured data keeps the channel in its settings, since each channel has its own delay.
        """
        settings = settings.subject()
        settings.check()
        settings = replace(settings, discretise=None)  # Every sample time shares the evaluator.
        if settings.channel is None and len(settings.outputs) == len(settings.inputs) == 1:
            settings = replace(settings, channel=(*settings.outputs, *settings.inputs))
        if settings.channel is None:
            return settings, None
        if self._kind.is_data:
            return replace(settings, outputs=(), inputs=()), None
        return replace(settings, channel=None, outputs=(), inputs=()), settings.channel

    def _derived(self, settings: Settings, progress: Progress) -> System:
        return self._models.fetch(settings, lambda: derived(self._system, settings, progress))


def derived(system: System, settings: Settings, progress: Progress) -> System:
    """Derive the model that the settings reduce from the one that was opened.

    In this order: give a structure its ports and damping, convert network parameters, choose the channels,
    and take out any delay.
    """
    (kind := kind_of(system)).check(settings)
    for job in asked_jobs(settings):
        system = job.subject(system, settings)
    system = convert(kind.equipped(system, settings), settings.parameters)
    if settings.channel is None and (settings.outputs or settings.inputs) and all(system.shape):
        system = restrict(system, *chosen_ports(system, settings))
    return kind.prepared(_chosen(system, settings.channel), settings, progress)


def _chosen(system: System, channel: Channel | None) -> System:
    """Select the channel. A structure that has no ports yet stays as it is."""
    return select(system, channel) if all(system.shape) else system


def chosen_ports(system: System, settings: Settings) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Check the outputs and the inputs that the settings choose, and return them. None chosen means all."""
    sides = ("outputs", settings.outputs, system.outputs), ("inputs", settings.inputs, system.inputs)
    for field, chosen, count in sides:
        if wrong := [index for index in chosen if not 0 <= index < count]:
            raise LsmmError(f"There is no {field[:-1]} {wrong[0] + 1}. Choose from 1 to {count}.", field)
    return settings.outputs or tuple(range(system.outputs)), settings.inputs or tuple(range(system.inputs))
