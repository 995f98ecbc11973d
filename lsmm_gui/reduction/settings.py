"""Everything that the user chooses. A result depends on the system and these alone."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields, replace
from functools import cache
from typing import Literal, get_type_hints

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.reduction.declaration import Attachment, Declaration, setting
from lsmm_gui.reduction.objectives import INDEX, LOOP, MEAN_SQUARE, OBJECTIVES, PEAK, Objective
from lsmm_gui.reduction.points import EXTRAORDINARY, Point, check_points, is_ordinary, is_whole, upper_half
from lsmm_gui.systems import limits, plane
from lsmm_gui.systems.arrays import Band, Channel
from lsmm_gui.systems.labels import Parameters
from lsmm_gui.systems.model import Model
from lsmm_gui.systems.structures.structure import Structure
from lsmm_gui.systems.weighting import Curve, WeightFilter, Weighting

Strategy = Literal["optimal", "slowest", "dominant", "custom", "delta"]
Feedthrough = Literal["keep", "fit"]
Measure = Literal["displacement", "velocity", "acceleration"]
Discretisation = Literal["zoh", "tustin", "fit"]
Passivity = Literal["scattering", "immittance"]

MODEL = "the model"
STRUCTURES = "structures and thermal models (a DOF is a row from 1, NODE:DIRECTION or NODE:T)"
"""The groups of flags that every command takes. The others belong to `reduce`."""
POINTS, FIT = "interpolation points (default: automatic)", "poles and fit"
WEIGHTS, BOUNDS = "what counts", "networks and constraints"
SAMPLING = "a discrete model of a continuous system"
FEEDBACK = "in a feedback loop (SOURCE is FILE, FILE:NAME or a transfer function)"
IN_TIME = "signals, records and thermal networks"
PARTS = "a superelement: a structure reduced to M, damping and K, for an assembly"
_PORTS = "forces", "sensors", "measure", "channel", "outputs", "inputs"


@dataclass(frozen=True)
class Settings:
    """How to reduce a model. docs/api.md lists the fields with their defaults.

    Settings are frozen. Any values can be stored, and `check` says whether they make sense. A new setting is
    one more field here, made by `setting`, with its checks in `check`.

    Example:
        >>> import lsmm_gui
        >>> settings = lsmm_gui.Settings(tolerance=0.01, band=(0.1, 10), match_dc=True)
        >>> settings.effective_objective
        'peak'
    """

    order: int = 10
    """The number of states, r. With the `custom` strategy it must be the number of `poles`."""
    tolerance: float | None = None
    """If set, `order` is ignored and the smallest order within the tolerance is found."""
    points: tuple[Point, ...] = ()
    automatic: bool = True
    """Place points automatically, in addition to any in `points`."""
    band: Band | None = setting(
        None,
        "the frequencies, in rad/s, between which the model has to be good",
        POINTS,
        metavar=("LO", "HI"),
    )
    """The frequencies, in rad/s, at which the model has to be good. None means all of them."""
    strategy: Strategy = "optimal"
    poles: tuple[complex, ...] = ()
    """One of each conjugate pair; repeat a pole to make it multiple. In the z-plane for a discrete model.

    `custom`: all the poles. `optimal`: those locked while the others move. `delta`: the
    eigenvalues of S − ΔL nearest to these are taken first, and then the slowest.
    """
    delta: tuple[float, ...] = ()
    """Δ for the `delta` strategy, with ν entries."""
    objective: str | None = setting(
        None,
        "the error to minimise (default: loop in a feedback loop; peak with a tolerance; "
        "h2 with automatic points; else index)",
        FIT,
        choices=tuple(OBJECTIVES),
    )
    feedthrough: Feedthrough = setting("keep", "keep the model's D (default), or fit it", FIT)
    match_dc: bool = setting(False, "match the gain at frequency 0 exactly", FIT)
    channel: Channel | None = setting(None, subject=True)
    """(output, input), counted from 0. None reduces all channels together."""
    outputs: tuple[int, ...] = setting((), subject=True)
    """The outputs to reduce without a `channel`, counted from 0. Empty means all, here and for `inputs`."""
    inputs: tuple[int, ...] = setting((), subject=True)
    scale_channels: bool = setting(False, "let inputs and outputs count alike, whatever their units", WEIGHTS)
    weight_filter: WeightFilter | None = setting(
        None, "a transfer function whose magnitude multiplies the error", WEIGHTS, metavar="EXPRESSION|FILE"
    )
    weight_curve: Curve = setting(
        (), "the corners (rad/s and gain) of a curve that multiplies the error", WEIGHTS, metavar="W:GAIN,…"
    )
    pull: bool = setting(
        True,
        "raise the weight of your own points, so that they count among the automatic ones (default)",
        POINTS,
    )
    limit_outside: bool = setting(True, "hold down the gain outside the data or the band (default)", BOUNDS)

    passive: Passivity | bool = setting(
        False, "make the model passive (default kind: scattering for S-parameters, else immittance)", BOUNDS
    )
    max_gain: float | None = setting(None, "bound the model's gain at all frequencies", BOUNDS, metavar="X")
    parameters: Parameters | None = setting(
        None, "convert a network to S, Y or Z parameters before the fit", MODEL, subject=True
    )
    delay: float | Literal["auto"] | None = setting(
        None, "take a pure delay out of measured data first", BOUNDS, metavar="auto|SECONDS", subject=True
    )

    forces: tuple[str, ...] = setting(
        (),
        "where forces or heat act; these are the inputs",
        STRUCTURES,
        flag="--force",
        metavar="DOF,…",
        subject=True,
    )
    sensors: tuple[str, ...] = setting(
        (),
        "where motion or temperature is measured; these are the outputs",
        STRUCTURES,
        flag="--sensor",
        metavar="DOF,…",
        subject=True,
    )
    measure: Measure = setting(
        "displacement", "what the sensors give (default: displacement)", STRUCTURES, subject=True
    )
    damping_ratio: float | None = setting(
        None,
        "the damping ratio of every mode: 0.02 is 2 %",
        STRUCTURES,
        metavar="Z",
        subject=True,
        excludes="rayleigh",
    )
    rayleigh: tuple[float, float] | None = setting(
        None,
        "use the Rayleigh damping ALPHA·M + BETA·K",
        STRUCTURES,
        metavar=("ALPHA", "BETA"),
        subject=True,
        excludes="damping_ratio",
    )

    discretise: float | None = setting(
        None,
        "make the reduced model discrete, with this sample time; poles are then given in z",
        SAMPLING,
        metavar="SECONDS",
        subject=True,
    )
    method: Discretisation | None = setting(
        None,
        "how to discretise: zero-order hold, Tustin's method, or a fit in z "
        "(default: fit, or tustin with --prewarp)",
        SAMPLING,
    )
    prewarp: float | None = setting(
        None, "the frequency, in rad/s, at which Tustin's method is exact", SAMPLING, metavar="W"
    )
    plant: Attachment | None = setting(
        None, "the plant, which makes MODEL its controller", FEEDBACK, metavar="SOURCE", excludes="controller"
    )
    controller: Attachment | None = setting(
        None, "the controller, which makes MODEL its plant", FEEDBACK, metavar="SOURCE", excludes="plant"
    )
    feedback: Literal["negative", "positive"] | None = setting(
        None, "the sign of the feedback (default: negative, but u = K y for a generalised plant)", FEEDBACK
    )

    signal: Attachment | None = setting(
        None,
        "also find and bound the error under this input signal: a table of times and inputs, "
        "or pulses:WIDTH,PERIOD,COUNT,HEIGHT,…",
        IN_TIME,
        metavar="FILE",
    )
    interpolate: bool = setting(
        False,
        "interpolate between the input samples of --signal, or else of a record (default: hold them)",
        IN_TIME,
    )
    rc: Literal["foster", "cauer"] | None = setting(None, "make the model a network of R and C", IN_TIME)
    limit_high_gain: bool = setting(
        False,
        "with the objective loop or performance, keep the reduced controller's high-frequency gain near "
        "the full one's",
        FEEDBACK,
    )

    interface: tuple[str, ...] = setting(
        (),
        "make a superelement that is joined to other parts at these rows: 12, 1-6, 57:z, "
        "whole nodes as 57: or 10-20:, or a set's name",
        PARTS,
        metavar="DOF,…",
        subject=True,
    )
    rigid: tuple[str, ...] = setting(
        (),
        "nodes to tie into one interface point with six rows: a set's name or 1+2+10-20, "
        "optionally followed by the point's position as @X/Y/Z",
        PARTS,
        metavar="NODES,…",
        subject=True,
    )
    size: int | None = setting(
        None,
        "the superelement's number of rows, including the interface "
        "(default: as many as --tolerance needs, or an error of 0.1 %)",
        PARTS,
        metavar="N",
    )
    """With an interface it takes the place of `order`. Without one it is not used."""
    ambient: float | None = setting(
        None,
        "the ambient temperature in °C, from which the outputs start under --signal",
        IN_TIME,
        metavar="T",
    )
    check_record: Attachment | None = setting(
        None,
        "check a model that was fitted to a record on this second record",
        IN_TIME,
        flag="--check",
        metavar="FILE",
    )

    def __post_init__(self) -> None:
        normal: dict[str, object] = {
            "points": tuple(self.points),
            "poles": tuple(map(upper_half, self.poles)),
            "delta": tuple(map(float, self.delta)),
            "band": None if self.band is None else tuple(map(float, self.band)),
            "channel": None if self.channel is None else tuple(self.channel),
            "outputs": tuple(self.outputs),
            "inputs": tuple(self.inputs),
            "weight_curve": tuple((float(omega), float(gain)) for omega, gain in self.weight_curve),
            "forces": tuple(map(str, self.forces)),
            "sensors": tuple(map(str, self.sensors)),
            "interface": _entries(self.interface),
            "rigid": _entries(self.rigid),
            "rayleigh": None if self.rayleigh is None else tuple(map(float, self.rayleigh)),
        }
        for declared in declarations():
            value = getattr(self, declared.name)
            if Attachment in declared.kinds and isinstance(value, Model | np.ndarray):
                normal[declared.name] = Attachment("", value)
        for key, value in normal.items():
            object.__setattr__(self, key, value)

    @property
    def effective_objective(self) -> str:
        return self.objective or self.goal.name

    @property
    def effective_method(self) -> Discretisation | None:
        return (self.method or ("tustin" if self.prewarp else "fit")) if self.discretise else None

    @property
    def goal(self) -> Objective:
        """The objective to minimise: the one that `objective` names or, if that is no known name, the default
        for these settings."""
        if self.objective in OBJECTIVES:
            return OBJECTIVES[self.objective]
        if self.has_loop:
            return LOOP
        if self.tolerance is not None:
            return PEAK
        return MEAN_SQUARE if self.automatic else INDEX

    def allows(self, objective: Objective) -> bool:
        """Tell whether this objective can be chosen. A loop's objectives need a plant or a controller."""
        return self.plant is not None if objective.by_performance else self.has_loop or not objective.in_loop

    @property
    def has_loop(self) -> bool:
        return self.plant is not None or self.controller is not None

    @property
    def has_interface(self) -> bool:
        """Whether the settings ask for a superelement."""
        return bool(self.interface or self.rigid)

    @property
    def equips_other_half(self) -> bool:
        """Whether the plant or controller that closes the loop is a structure. The settings for ports and
        damping then apply to it, not to the model that is reduced."""
        return isinstance(getattr(self.plant or self.controller, "content", None), Structure)

    @property
    def weighting(self) -> Weighting:
        return Weighting(self.weight_filter, self.weight_curve)

    @property
    def pulling(self) -> list[int]:
        """The positions in `points` of those whose weight is raised to count among the automatic points."""
        active = self.automatic and self.pull and not self.goal.in_loop
        return [row for row, point in enumerate(self.points) if active and point.enabled and not point.pinned]

    def at_order(self, order: int) -> Settings:
        """Return these settings with a fixed order and no tolerance. For a superelement it is the size."""
        if self.has_interface:
            return replace(self, size=order, tolerance=None)
        objective = self.objective if self.tolerance is None else self.effective_objective
        return replace(self, order=order, tolerance=None, objective=objective)

    def subject(self) -> Settings:
        """Keep only the fields that say which response is reduced, not how."""
        foreign = STRUCTURES if self.equips_other_half else None
        own = (x for x in declarations() if x.subject and x.group != foreign)
        replaced = _PORTS if self.has_interface else ()
        return Settings(**{x.name: getattr(self, x.name) for x in own if x.name not in replaced})

    @property
    def pole_count(self) -> int:
        """The number of states that `poles` take, conjugates counted."""
        return sum(2 if pole.imag else 1 for pole in self.poles)

    def check(self) -> None:
        """Raise `LsmmError` for whatever is wrong regardless of the system."""
        for declared in declarations():
            declared.check(getattr(self, declared.name))
        for field, message in self._faults_of_values():
            raise LsmmError(message, field)
        check_points(self.points)
        for row, corner in enumerate(self.weight_curve):
            if not all(value > 0 and is_ordinary(value) for value in corner):
                message = f"Corner {row + 1} of the weight needs a positive frequency and a positive gain."
                raise LsmmError(message, "weight_curve", row)
        for field, is_valid in ("poles", is_ordinary), ("delta", cmath.isfinite):
            if wrong := [row for row, value in enumerate(getattr(self, field)) if not is_valid(value)]:
                raise LsmmError(f"Entry {wrong[0] + 1} of {field} {EXTRAORDINARY}", field, wrong[0])
        for field, message in self._conflicts():
            raise LsmmError(message, field)

    def _faults_of_values(self) -> Iterator[tuple[str, str]]:
        """Yield each field whose own value is wrong, with the message. Only the first is used."""
        if not (is_whole(self.order) and 1 <= self.order <= limits.MAX_ORDER):
            yield "order", f"The order is {self.order}. Choose a whole number from 1 to {limits.MAX_ORDER}."
        if self.size is not None and not (is_whole(self.size) and 1 <= self.size <= limits.MAX_ORDER):
            yield "size", f"The size is {self.size}. Choose a whole number from 1 to {limits.MAX_ORDER}."
        if self.tolerance is not None and not 0 < self.tolerance < math.inf:
            yield "tolerance", "The tolerance must be a positive number, such as 0.01 for 1 %."
        band = (0, 1) if self.band is None else self.band
        if not (len(band) == 2 and 0 <= band[0] < band[1] and all(map(is_ordinary, band))):
            yield "band", "The band needs two finite frequencies from 0 up, the lower one first."
        for field, chosen in ("outputs", self.outputs), ("inputs", self.inputs):
            if not all(map(is_whole, chosen)) or len(set(chosen)) < len(chosen):
                yield field, f"Name each of the {field} once, by a whole number."
        if not isinstance(self.weight_filter, WeightFilter | None):
            yield "weight_filter", "Make the weight with lsmm_gui.weight(expression, path or model)."
        if self.max_gain is not None and not (self.max_gain > 0 and is_ordinary(self.max_gain)):
            yield "max_gain", "The largest gain must be a positive number, such as 1."
        delay = 0 if self.delay == "auto" else self.delay or 0
        if isinstance(delay, str) or not (delay >= 0 and is_ordinary(delay)):
            yield "delay", "Give the delay in seconds, from 0 up, or as auto."
        if self.ambient is not None and not abs(self.ambient) < 1e100:
            yield "ambient", "Give the ambient temperature as a finite number, in °C."
        if (ratio := self.damping_ratio) is not None and not 0 <= ratio < 1:
            yield "damping_ratio", f"The damping ratio is {ratio:g}. Give one from 0 to below 1: 0.02 is 2 %."
        rayleigh = self.rayleigh or (0, 0)
        if len(rayleigh) != 2 or not all(value >= 0 and is_ordinary(value) for value in rayleigh):
            yield "rayleigh", "Rayleigh damping αM + βK needs two numbers, α and β, from 0 up."
        if self.discretise is not None and not (self.discretise > 0 and is_ordinary(self.discretise)):
            yield "discretise", "The sample time must be a positive number of seconds, such as 0.001."

    def _conflicts(self) -> Iterator[tuple[str, str]]:
        """Yield each field that conflicts with another, with the message. Only the first is used."""
        if self.damping_ratio is not None and self.rayleigh is not None:
            yield "damping_ratio", "Give a damping ratio or Rayleigh's two numbers, not both."
        if self.discretise is None and (self.method or self.prewarp is not None):
            yield "discretise", "A method or a prewarp frequency needs a sample time (--discretise)."
        if self.prewarp is not None and self.method not in (None, "tustin"):
            yield "prewarp", "Prewarping is for Tustin's method. Choose that, or leave it out."
        if self.prewarp is not None and not 0 < self.prewarp < (top := plane.nyquist(self.discretise or 0)):
            yield "prewarp", f"Give a prewarp frequency between 0 and the Nyquist frequency, {top:.6g} rad/s."
        if not (self.automatic or any(point.enabled for point in self.points)):
            yield "points", "There are no interpolation points. Add some, or choose automatic."
        if self.has_interface:
            jobs = {"a sample time": self.discretise, "a loop": self.has_loop, "a signal": self.signal}
            for name in (name for name, given in (jobs | {"an RC network": self.rc}).items() if given):
                yield "interface", f"A superelement does not go with {name}. Leave out one of the two."
            return
        order, count = self.order, self.pole_count
        if self.strategy == "custom" and self.tolerance is not None:
            yield "tolerance", "Your own poles fix the order. Give an order, not a tolerance."
        if self.strategy == "custom" and count != order:
            cause = f"The order is {order} but the poles make {count} states (a complex pole counts twice,"
            yield "poles", f"{cause} with its conjugate). Change the order or the poles."
        if self.strategy == "optimal" and self.tolerance is None and count > order:
            cause = f"The locked poles take {count} states but the order is {order}."
            yield "order", f"{cause} Raise the order or unlock some."
        if self.strategy == "delta" and self.automatic:
            yield (
                "delta",
                "Δ has one entry for each condition, so it needs your own points. Switch off automatic ones.",
            )
        if self.plant is not None and self.controller is not None:
            yield "plant", "The model is one half of the loop. Give a plant or a controller, not both."
        if self.feedback is not None and not self.has_loop:
            yield "feedback", "The sign of the feedback needs a loop. Give a plant or a controller."
        if not self.allows(self.goal):
            needed = "a plant" if self.goal.by_performance else "a plant or a controller"
            cause = f"The objective {self.objective} needs {needed} to close the loop with."
            yield "objective", f"{cause} Give one, or choose another objective."


def _entries(given: Iterable[object] | str) -> tuple[str, ...]:
    return tuple(given.split(",") if isinstance(given, str) and given else map(str, given))


@cache
def declarations() -> tuple[Declaration, ...]:
    """List the declarations of all fields of `Settings`."""
    hints = get_type_hints(Settings)
    return tuple(Declaration.of(field, hints[field.name]) for field in fields(Settings))
