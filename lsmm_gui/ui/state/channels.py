"""Which inputs and outputs there are to choose from, and which of them the settings choose."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from lsmm_gui.reduction.settings import Settings
from lsmm_gui.systems.labels import Labels
from lsmm_gui.systems.model import System
from lsmm_gui.ui.state.owners import asked_jobs


@dataclass(frozen=True)
class Channels:
    whole: tuple[int, int]
    """How many outputs and inputs there are, with the forces and sensors that the user has added."""
    labels: Labels
    """The names and units of all outputs and inputs, whether they are reduced or not."""
    outputs: tuple[int, ...]
    """The indices of the outputs that are reduced. `inputs` has those of the inputs."""
    inputs: tuple[int, ...]

    @staticmethod
    def of(system: System, settings: Settings) -> "Channels":
        labels = system.labels
        if places := [place for job in asked_jobs(settings) for place in job.ports(system, settings)]:
            forces, sensors = (tuple(f"{word} at {x}" for x in places) for word in ("force", "sensor"))
            every = tuple(range(len(places)))
            return Channels((len(places), len(places)), Labels(forces, sensors), every, every)
        if settings.forces:
            labels = replace(
                labels, inputs=tuple(f"force at {dof}" for dof in settings.forces), input_units=()
            )
        if settings.sensors:
            labels = replace(
                labels, outputs=tuple(f"sensor at {dof}" for dof in settings.sensors), output_units=()
            )
        if settings.parameters:
            labels = replace(labels, symbol=settings.parameters)
        whole = len(settings.sensors) or system.outputs, len(settings.forces) or system.inputs
        chosen = (settings.outputs, settings.inputs)
        if settings.channel:
            chosen = settings.channel[:1], settings.channel[1:]
        outputs, inputs = (
            tuple(at for at in some or range(count) if 0 <= at < count)
            for some, count in zip(chosen, whole, strict=True)
        )
        return Channels(whole, labels, outputs, inputs)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.outputs), len(self.inputs)

    @property
    def omission(self) -> str:
        """A phrase such as "only 2 of 9 channels", or "" if all channels are reduced."""
        count, total = len(self.outputs) * len(self.inputs), self.whole[0] * self.whole[1]
        if count in (0, total):
            return ""
        if count == 1:
            return f"only {self.labels.channel((self.outputs[0], self.inputs[0]))} of {total:,} channels"
        return f"only {count:,} of {total:,} channels"

    def choose(self, settings: Settings, outputs: Collection[int], inputs: Collection[int]) -> Settings:
        """Return the settings that reduce these outputs and inputs. Passivity is switched off unless the
        outputs and the inputs are the same ports."""
        settings = replace(settings, passive=set(outputs) == set(inputs) and settings.passive)
        if len(outputs) == len(inputs) == 1 and self.whole != (1, 1):
            return replace(settings, channel=(min(outputs), min(inputs)), outputs=(), inputs=())
        some_outputs, some_inputs = (
            tuple(sorted(some)) if len(some) < count else ()
            for some, count in zip((outputs, inputs), self.whole, strict=True)
        )
        return replace(settings, channel=None, outputs=some_outputs, inputs=some_inputs)
