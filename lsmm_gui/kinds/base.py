"""What the rest of the program asks of a kind of model. The answers here are those of a state space."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple, Protocol, get_args

from lsmm_gui.errors import LsmmError
from lsmm_gui.jobs.table import METHODS, asked_jobs, judge
from lsmm_gui.jobs.workbench import Workbench
from lsmm_gui.kinds.matrices import matrix_arrays, restored_matrices
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.advice import remedies_of
from lsmm_gui.reduction.assess.figures import frequency_figures
from lsmm_gui.reduction.assess.static import static_gain
from lsmm_gui.reduction.assess.validation import Validator
from lsmm_gui.reduction.figure import Figure
from lsmm_gui.reduction.moments.poles import Poles
from lsmm_gui.reduction.objectives import ALL_ROUND, OBJECTIVES, Objective
from lsmm_gui.reduction.reducer import Reducer
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.scaling import scaling_for
from lsmm_gui.reduction.settings import Settings, Strategy, declarations
from lsmm_gui.reduction.stored import StoredModel
from lsmm_gui.reduction.stored_fit import store_fit
from lsmm_gui.systems import limits
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.model import Measured, StateSpace, System, is_sparse
from lsmm_gui.systems.reference.structure import Structures
from lsmm_gui.systems.weighting import Weighting
from lsmm_gui.wording import count

FOR_EQUIPPING = dict.fromkeys(
    ("forces", "sensors", "measure", "damping_ratio", "rayleigh"),
    "Forces, sensors and damping are for a structure given by M and K, and this model is not one. "
    "Leave them out.",
)
FOR_PARTS = dict.fromkeys(
    ("interface", "rigid"),
    "A superelement is made of a structure given by M and K, and this model is not one. "
    "Leave the interface out.",
)
FOR_STRUCTURES = FOR_EQUIPPING | FOR_PARTS
FOR_DATA = {"delay": "Only measured data has a delay to take out. Leave the delay out."}
_QUICK_STATES, _QUICK_DESCRIPTOR_STATES = 1_200, 400  # Up to these, the poles are found at once.


class Opening(NamedTuple):
    """The settings with which a model is first reduced."""

    settings: Settings
    note: str = ""
    """Why DC is not matched, if it is not."""


class AnyReducer(Protocol):
    """What a kind's reducer does. `reduction/reducer` is the usual one, and explains the arguments."""

    @property
    def validator(self) -> Validator: ...

    def __call__(
        self,
        settings: Settings,
        progress: Progress,
        recall: Callable[[Settings], Result] | None = None,
        start: Poles | None = None,
        peak_share: float | None = None,
    ) -> Result: ...

    def draft(
        self, settings: Settings, weighting: Weighting, progress: Progress, previous: Poles | None
    ) -> Result: ...


class Kind:
    """The owner of a kind of model: its settings, its reducer, its figures and its stored form.

    An owner has no state. To add a kind, subclass the nearest owner and list it in `kinds/table`.
    """

    name = "state space"
    """Its name in a study and in `Result.kind`, which must never change."""
    model_class: ClassVar[type] = StateSpace
    stored: ClassVar[tuple[str, ...]] = ("A", "B", "C", "D", "E")
    """The matrices that a study stores, named as the arguments of `model_class`."""
    refusals: ClassVar[Mapping[str, str]] = FOR_STRUCTURES | FOR_DATA
    """The settings that this kind refuses, each with the message."""
    unused: ClassVar[tuple[str, ...]] = ()
    """Further settings that get no control in the window."""
    strategies: ClassVar[tuple[str, ...]] = get_args(Strategy)
    most_channels = 64
    """Up to this many channels are reduced together at first. More would delay the first result."""
    is_data = False
    """Whether its response is known only at samples. It then has no poles or modes of its own."""
    in_time = False
    """Whether its model is fitted and judged in time. The order is then suggested by the data."""
    has_shapes = False
    """Whether it has M and K, and so modes with shapes, even before it has inputs and outputs."""
    an_input = "an input"
    """The words for one of its inputs in a message, such as `a force`."""
    when_free = ""
    """The words that describe such a model if it has a mode at frequency 0. Only with `has_shapes`."""
    has_nulls = False
    """Whether its response has nulls and long tails, where a large relative error is of no account."""
    plots_largest_gain = True
    """Whether the largest singular value says more about it than one channel does."""

    def owns(self, system: System) -> bool:
        return isinstance(system, self.model_class)

    # What it is.

    def extent(self, system: Any) -> str:
        """Describe the size of a model, as in `120 states`."""
        return count(system.states, "state")

    def size_row(self, system: Any) -> tuple[str, str]:
        """Return the label and the text of the row in which `lsmm info` gives the model's size."""
        storage = "sparse" if is_sparse(system.A) else "dense"
        return "States", f"{system.states} ({storage}{'' if system.E is None else ', descriptor'})"

    def facts(self, system: Any) -> dict[str, Any]:
        """Return this kind's entries in the JSON output of `lsmm info`."""
        matrices = {"sparse": is_sparse(system.A), "descriptor": system.E is not None}
        return matrices | {"states": system.states, "stable": None, "band": None}

    def has_quick_poles(self, system: Any) -> bool:
        """Tell whether the model is small enough to find its poles, and so its stability, at once."""
        most = _QUICK_DESCRIPTOR_STATES if self.facts(system)["descriptor"] else _QUICK_STATES
        return bool(system.states <= most)

    def frequencies(self, system: Any) -> Array | None:
        """Return the frequencies at which the response is known, or None if it is known at every
        frequency."""
        return None

    def is_swept_evenly(self, system: Any) -> bool:
        """Tell whether the model's samples are evenly spaced, so that a linear frequency axis suits them."""
        return False

    def has_power_ports(self, settings: Settings) -> bool:
        """Tell whether each input times its output can be a power, so that passivity has a meaning."""
        return True

    # Its settings.

    @property
    def objectives(self) -> Iterable[Objective]:
        return OBJECTIVES.values()

    def takes(self, field: str) -> bool:
        """Tell whether the setting `field` applies to this kind, and so gets a control in the window."""
        return field not in self.refusals and field not in self.unused

    def check(self, settings: Settings) -> None:
        """Raise `LsmmError` if a setting is given that this kind refuses."""
        subject = settings.subject()  # Without the ports of a structure that is the other half of a loop.
        for declared in declarations():
            value = getattr(subject if declared.subject else settings, declared.name)
            if declared.name in self.refusals and _is_given(declared.name, value):
                raise LsmmError(self.refusals[declared.name], declared.name)

    def initial_settings(self, system: Any) -> Settings:
        """Choose the first settings, as far as that needs no computing."""
        order = 10 if system.states > 12 else max(system.states - 1, 1)
        return Settings(order, objective=ALL_ROUND.name, match_dc=True, channel=self._first_channel(system))

    def opening(self, bench: Workbench, settings: Settings, progress: Progress) -> Opening:
        """Choose the settings with which a newly loaded model opens, by adapting `settings` to its response.

        The DC gain is matched, unless it is zero, infinite or unknown, or matching it fails or makes the
        model much worse. A note for the user then gives the reason.
        """
        validator = bench.validator(settings, progress)
        settings = self._adapt_to_response(settings, validator, progress)
        if not (reason := self._why_no_dc(settings, validator, progress)):
            try:
                result = bench.reduce(replace(settings, match_dc=True), progress)
            except LsmmError as refusal:
                if refusal.field not in ("order", "match_dc"):
                    return Opening(settings)  # The window shows the refusal when it reduces.
                reason = "no model of this order can match it"
            else:
                remedies = [remedy for warning in result.warnings for remedy in remedies_of(warning)]
                if not any(remedy.changes.get("match_dc") is False for remedy in remedies):
                    return Opening(result.settings)
                reason = "at this order that would make the model much worse"
        return Opening(replace(settings, match_dc=False), f"DC is not matched, since {reason}.")

    def suggested_order(self, bench: Workbench, settings: Settings, progress: Progress) -> int:
        """Suggest an order when the user gave none. A kind that cannot do so asks the user for one."""
        raise LsmmError("Say how far to reduce: give --order R or --tolerance X.", "order")

    def _first_channel(self, system: System) -> tuple[int, int] | None:
        channels = system.inputs * system.outputs
        return (0, 0) if channels == 1 or channels > self.most_channels else None

    def _adapt_to_response(self, settings: Settings, validator: Validator, progress: Progress) -> Settings:
        """Raise the order, if the part of the system that is kept exactly would take all of it."""
        reference = validator.reference
        if (kept := reference.kept_part(progress).states) < settings.order:
            return settings
        return replace(settings, order=min(kept + settings.order, reference.modes.states, limits.MAX_ORDER))

    def _why_no_dc(self, settings: Settings, validator: Validator, progress: Progress) -> str:
        """Give the reason for not matching the DC gain, or an empty string if there is none."""
        if static_gain(validator, progress) is not None:
            return ""
        return f"the static gain is {'infinite' if validator.reference.integrates else 'zero'}"

    # From the model as it was opened to the response that is reduced. `study/subjects` takes these steps.

    def analysis(self, system: Any, scheduler: str | None) -> Structures | None:
        """Create the cache of factors and modes that all choices of ports and damping share, if any."""
        return None

    def equipped(self, system: Any, settings: Settings) -> System:
        """Return the model with the ports and the damping that the settings give it."""
        return system

    def prepared(self, model: Any, settings: Settings, progress: Progress) -> System:
        """Apply the settings that come after the choice of channels, such as taking out a delay."""
        return model

    def as_response(self, model: Any) -> StateSpace | Measured:
        """Return the state space or the measured data that gives this model's frequency response."""
        return model

    # Its reduction.

    def reducer(self, bench: Workbench, settings: Settings, progress: Progress) -> AnyReducer:
        validator = bench.validator(settings, progress)
        if (scaling := scaling_for(validator, settings)) is None:
            return Reducer(self.name, METHODS, judge, validator)
        return Reducer(
            self.name, METHODS, judge, bench.validator(settings, progress, scaling), scaling, validator
        )

    def highest_order(self, bench: Workbench, settings: Settings, progress: Progress) -> int:
        """Return the highest order that the settings' points and jobs allow."""
        if settings.automatic:
            return min((job.highest_order for job in asked_jobs(settings)), default=limits.MAX_ORDER)
        width = min(bench.model(settings, progress).shape)
        return min(width * sum(point.conditions for point in settings.points), limits.MAX_ORDER)

    def highest_useful_order(self, system: Any, result: Result | None) -> int:
        """Return the highest order that is worth offering as an alternative to `result`."""
        return int(system.states)

    def figures(self, result: Result) -> Iterable[Figure]:
        """Return the figures of the model's own errors, the headline first."""
        return frequency_figures(result)

    def report(self, result: Result) -> dict[str, Any]:
        """Return the entries that this kind adds to the JSON output of `lsmm reduce`."""
        return {}

    # Its stored form.

    def store(self, result: Result) -> StoredModel:
        """Return what a study keeps of a finished result."""
        return store_fit(result)

    def remeasure(
        self, bench: Workbench, settings: Settings, stored: StoredModel, progress: Progress
    ) -> Result:
        """Rebuild a `Result` from a model stored in a study, and measure its errors afresh."""
        reducer = self.reducer(bench, settings, progress)
        assert isinstance(reducer, Reducer)
        return reducer.remeasure(settings, stored, progress)

    def arrays(self, system: Any) -> Iterator[tuple[str, Array]]:
        """Yield the named arrays in which a study stores a model of this kind."""
        return matrix_arrays(system, self.stored)

    def restore(self, arrays: Mapping[str, Array], description: Mapping[str, Any]) -> System:
        """Make the model from its `arrays`. The `description` has the keywords that every model takes."""
        return self.model_class(**restored_matrices(arrays, self.stored), **description)


def _is_given(field: str, value: Any) -> bool:
    """Tell whether a value differs from the default. A delay of 0 is none."""
    return value != getattr(Settings, field) and (field != "delay" or bool(value))
