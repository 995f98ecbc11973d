"""Everything that the user chooses. A result depends on the system and these alone."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass, fields, replace
from functools import cache
from typing import Any, Literal, get_type_hints

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.reduction.declaration import Attachment, Declaration, alternatives, setting
from lsmm_gui.reduction.objectives import OBJECTIVES, Objective, default_objective
from lsmm_gui.systems import limits
from lsmm_gui.systems.arrays import Band, Channel
from lsmm_gui.systems.labels import Parameters
from lsmm_gui.systems.model import Model
from lsmm_gui.systems.plane import format_complex
from lsmm_gui.systems.structures.structure import Structure
from lsmm_gui.systems.weighting import Curve, WeightFilter, Weighting

Strategy = Literal["optimal", "slowest", "dominant", "custom", "delta"]
Feedthrough = Literal["keep", "fit"]
Measure = Literal["displacement", "velocity", "acceleration"]
Discretisation = Literal["zoh", "tustin", "fit"]
Passivity = Literal["scattering", "immittance"]

MODEL, STRUCTURES = (
    "the model",
    "structures and thermal models (a DOF is a row from 1, NODE:DIRECTION or NODE:T)",
)
"""The groups of flags that every command takes. The others belong to `reduce`."""
POINTS, FIT = "interpolation points (default: automatic)", "poles and fit"
WEIGHTS, BOUNDS = "what counts", "networks and constraints"
SAMPLING = "a discrete model of a continuous system"
FEEDBACK = "in a feedback loop (SOURCE is FILE, FILE:NAME or a transfer function)"
IN_TIME = "signals and thermal networks"
_EXTRAORDINARY = "is not a finite number of a size between 1e-100 and 1e100. Correct or remove it."


def _upper(value: complex) -> complex:
    value = complex(value)
    return complex(value.real + 0.0, abs(value.imag))


@dataclass(frozen=True)
class Point:
    """An interpolation point; its conjugate is implied. `Point(5j)` is the frequency 5 rad/s.

    `s` lies in the s-plane for every model: a discrete one is evaluated at exp(s·Ts).
    """

    s: complex
    order: int = 0
    """Moments 0 to `order` are matched."""
    weight: float = 1.0
    """Multiplies the squared errors at this point."""
    pinned: bool = False
    """Match exactly."""
    enabled: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "s", _upper(self.s))

    @property
    def conditions(self) -> int:
        """This point's share of ν."""
        return (self.order + 1) * (2 if self.s.imag else 1) if self.enabled else 0


@dataclass(frozen=True)
class Settings:
    """How to reduce. Any values can be stored; `check` says whether they make sense.

    A new setting is one more field here, made by `setting`, with its checks in `check`.
    """

    order: int = 10
    """The number of states, r. With the `custom` strategy it must be the number of `poles`."""
    tolerance: float | None = None
    """If set, `order` is ignored and the smallest order within the tolerance is found."""
    points: tuple[Point, ...] = ()
    automatic: bool = True
    """Place points automatically, in addition to any in `points`."""
    band: Band | None = setting(None, "where the model has to be good", POINTS, metavar=("LO", "HI"))
    """None is the whole of the system's response."""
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
        "default: loop in a loop; peak with a tolerance; h2 with automatic points; else index",
        FIT,
        choices=tuple(OBJECTIVES),
    )
    feedthrough: Feedthrough = setting("keep", "keep the model's D (default), or fit it", FIT)
    match_dc: bool = setting(False, "match the gain at frequency 0 exactly", FIT)
    channel: Channel | None = setting(None, subject=True)
    """(output, input), counted from 0. None reduces all channels together."""
    outputs: tuple[int, ...] = setting((), subject=True)
    """Without a `channel`, those to reduce, counted from 0. Empty is all. Likewise `inputs`."""
    inputs: tuple[int, ...] = setting((), subject=True)
    scale_channels: bool = setting(False, "let inputs and outputs count alike, whatever their units", WEIGHTS)
    weight_filter: WeightFilter | None = setting(
        None, "a transfer function whose magnitude multiplies the error", WEIGHTS, metavar="EXPRESSION|FILE"
    )
    weight_curve: Curve = setting((), "corners of a curve that does the same", WEIGHTS, metavar="W:GAIN,…")
    pull: bool = setting(
        True, "beside automatic points, weight your own so that they count (default)", POINTS
    )
    limit_outside: bool = setting(True, "hold down the gain outside the data or the band (default)", BOUNDS)

    passive: Passivity | bool = setting(
        False, "make the model passive (default kind: scattering for S-parameters, else immittance)", BOUNDS
    )
    max_gain: float | None = setting(None, "bound the model's gain at all frequencies", BOUNDS, metavar="X")
    parameters: Parameters | None = setting(None, "take a network as S, Y or Z", MODEL, subject=True)
    delay: float | Literal["auto"] | None = setting(
        None, "take a pure delay out of measured data first", BOUNDS, metavar="auto|SECONDS", subject=True
    )

    forces: tuple[str, ...] = setting(
        (), "the inputs", STRUCTURES, flag="--force", metavar="DOF,…", subject=True
    )
    sensors: tuple[str, ...] = setting(
        (), "the outputs", STRUCTURES, flag="--sensor", metavar="DOF,…", subject=True
    )
    measure: Measure = setting(
        "displacement", "what the sensors give (default: displacement)", STRUCTURES, subject=True
    )
    damping_ratio: float | None = setting(
        None, "of every mode: 0.02 is 2 %", STRUCTURES, metavar="Z", subject=True, excludes="rayleigh"
    )
    rayleigh: tuple[float, float] | None = setting(
        None,
        "damping ALPHA·M + BETA·K",
        STRUCTURES,
        metavar=("ALPHA", "BETA"),
        subject=True,
        excludes="damping_ratio",
    )

    discretise: float | None = setting(
        None, "the sample time; poles are then given in z", SAMPLING, metavar="SECONDS", subject=True
    )
    method: Discretisation | None = setting(
        None, "zero-order hold, Tustin's method, or a fit in z (default; tustin with --prewarp)", SAMPLING
    )
    prewarp: float | None = setting(None, "where Tustin's method is exact, in rad/s", SAMPLING, metavar="W")
    plant: Attachment | None = setting(
        None, "the plant, which makes MODEL its controller", FEEDBACK, metavar="SOURCE", excludes="controller"
    )
    controller: Attachment | None = setting(
        None, "the controller, which makes MODEL its plant", FEEDBACK, metavar="SOURCE", excludes="plant"
    )
    feedback: Literal["negative", "positive"] | None = setting(
        None, "default: negative, but u = K y for a generalised plant", FEEDBACK
    )

    signal: Attachment | None = setting(
        None,
        "a table of times and inputs, under which the error is found and bounded too",
        IN_TIME,
        metavar="FILE",
    )
    interpolate: bool = setting(
        False, "join the inputs of the signal, or else of a record, by lines (default: hold them)", IN_TIME
    )
    rc: Literal["foster", "cauer"] | None = setting(None, "make the model a network of R and C", IN_TIME)

    def __post_init__(self) -> None:
        normal = {
            "points": tuple(self.points),
            "poles": tuple(map(_upper, self.poles)),
            "delta": tuple(map(float, self.delta)),
            "band": None if self.band is None else tuple(map(float, self.band)),
            "channel": None if self.channel is None else tuple(self.channel),
            "outputs": tuple(self.outputs),
            "inputs": tuple(self.inputs),
            "weight_curve": tuple((float(omega), float(gain)) for omega, gain in self.weight_curve),
            "forces": tuple(map(str, self.forces)),
            "sensors": tuple(map(str, self.sensors)),
            "rayleigh": None if self.rayleigh is None else tuple(map(float, self.rayleigh)),
        }
        for declared in declarations():
            if Attachment in declared.kinds and isinstance(
                value := getattr(self, declared.name), Model | np.ndarray
            ):
                object.__setattr__(self, declared.name, Attachment("", value))
        for key, value in normal.items():
            object.__setattr__(self, key, value)

    @property
    def effective_objective(self) -> str:
        return self.objective or default_objective(self).name

    @property
    def effective_method(self) -> Discretisation | None:
        return (self.method or ("tustin" if self.prewarp else "fit")) if self.discretise else None

    @property
    def goal(self) -> Objective:
        """The objective in force. With a name that `check` refuses, it is the default."""
        return OBJECTIVES.get(self.objective or "") or default_objective(self)

    @property
    def has_loop(self) -> bool:
        return self.plant is not None or self.controller is not None

    @property
    def equips_other_half(self) -> bool:
        """Whether the ports and the damping are for the other half of the loop, since that is a structure."""
        return isinstance(getattr(self.plant or self.controller, "content", None), Structure)

    @property
    def weighting(self) -> Weighting:
        return Weighting(self.weight_filter, self.weight_curve)

    @property
    def pulling(self) -> list[int]:
        """The positions in `points` of those that pull."""
        active = self.automatic and self.pull and not self.goal.in_loop
        return [row for row, point in enumerate(self.points) if active and point.enabled and not point.pinned]

    def at_order(self, order: int) -> Settings:
        """Another member of the same family."""
        objective = self.objective if self.tolerance is None else self.effective_objective
        return replace(self, order=order, tolerance=None, objective=objective)

    def subject(self) -> Settings:
        """Only the fields that say which response is reduced, not how."""
        own = (
            x for x in declarations() if x.subject and not (x.group == STRUCTURES and self.equips_other_half)
        )
        return Settings(**{x.name: getattr(self, x.name) for x in own})

    @property
    def pole_count(self) -> int:
        """The number of states that `poles` take, conjugates counted."""
        return sum(2 if pole.imag else 1 for pole in self.poles)

    def check(self) -> None:
        """Raise `LsmmError` for whatever is wrong regardless of the system."""
        for declared in declarations():
            _check_kind(declared, getattr(self, declared.name))
        if not (_is_whole(self.order) and 1 <= self.order <= limits.MAX_ORDER):
            raise LsmmError(
                f"The order is {self.order}. Choose a whole number from 1 to {limits.MAX_ORDER}.", "order"
            )
        if self.tolerance is not None and not 0 < self.tolerance < math.inf:
            raise LsmmError("The tolerance must be a positive number, such as 0.01 for 1 %.", "tolerance")
        band = (0, 1) if self.band is None else self.band
        if not (len(band) == 2 and 0 <= band[0] < band[1] and all(map(_is_ordinary, band))):
            raise LsmmError("The band needs two finite frequencies from 0 up, the lower one first.", "band")
        self._check_channels()
        self._check_weight()
        self._check_network()
        self._check_structure()
        self._check_sampling()
        self._check_points()
        self._check_poles()
        self._check_loop()

    def _check_loop(self) -> None:
        if self.plant is not None and self.controller is not None:
            raise LsmmError(
                "The model is one half of the loop. Give a plant or a controller, not both.", "plant"
            )
        if self.feedback is not None and not self.has_loop:
            raise LsmmError(
                "The sign of the feedback needs a loop. Give a plant or a controller.", "feedback"
            )
        if self.goal.in_loop and not self.goal.serves(self):
            needed = "a plant" if self.goal.by_performance else "a plant or a controller"
            message = f"The objective {self.objective} needs {needed} to close the loop with."
            raise LsmmError(f"{message} Give one, or choose another objective.", "objective")

    def _check_channels(self) -> None:
        for field, chosen in ("outputs", self.outputs), ("inputs", self.inputs):
            if not all(map(_is_whole, chosen)) or len(set(chosen)) < len(chosen):
                raise LsmmError(f"Name each of the {field} once, by a whole number.", field)

    def _check_weight(self) -> None:
        if not isinstance(self.weight_filter, WeightFilter | None):
            raise LsmmError(
                "Make the weight with lsmm_gui.weight(expression, path or model).", "weight_filter"
            )
        for row, corner in enumerate(self.weight_curve):
            if not all(value > 0 and _is_ordinary(value) for value in corner):
                message = f"Corner {row + 1} of the weight needs a positive frequency and a positive gain."
                raise LsmmError(message, "weight_curve", row)

    def _check_network(self) -> None:
        if self.max_gain is not None and not (self.max_gain > 0 and _is_ordinary(self.max_gain)):
            raise LsmmError("The largest gain must be a positive number, such as 1.", "max_gain")
        delay = 0 if self.delay == "auto" else self.delay or 0
        if isinstance(delay, str) or not (delay >= 0 and _is_ordinary(delay)):
            raise LsmmError("Give the delay in seconds, from 0 up, or as auto.", "delay")

    def _check_structure(self) -> None:
        if self.damping_ratio is not None and self.rayleigh is not None:
            raise LsmmError("Give a damping ratio or Rayleigh's two numbers, not both.", "damping_ratio")
        if self.damping_ratio is not None and not 0 <= self.damping_ratio < 1:
            raise LsmmError(
                f"The damping ratio is {self.damping_ratio:g}. Give one from 0 to below 1: 0.02 is 2 %.",
                "damping_ratio",
            )
        rayleigh = self.rayleigh or (0, 0)
        if len(rayleigh) != 2 or not all(value >= 0 and _is_ordinary(value) for value in rayleigh):
            raise LsmmError("Rayleigh damping αM + βK needs two numbers, α and β, from 0 up.", "rayleigh")

    def _check_sampling(self) -> None:
        if self.discretise is None:
            if self.method or self.prewarp is not None:
                raise LsmmError(
                    "A method or a prewarp frequency needs a sample time (--discretise).", "discretise"
                )
        elif not (self.discretise > 0 and _is_ordinary(self.discretise)):
            raise LsmmError(
                "The sample time must be a positive number of seconds, such as 0.001.", "discretise"
            )
        elif self.prewarp is not None and self.method not in (None, "tustin"):
            raise LsmmError("Prewarping is for Tustin's method. Choose that, or leave it out.", "prewarp")
        elif self.prewarp is not None and not 0 < self.prewarp < (top := math.pi / self.discretise):
            raise LsmmError(
                f"Give a prewarp frequency between 0 and the Nyquist frequency, {top:.6g} rad/s.", "prewarp"
            )

    def _check_points(self) -> None:
        limits.require_at_most(len(self.points), limits.MAX_POINTS, "points", "Use fewer.", "points")
        seen = set()
        for row, point in enumerate(self.points):
            if not point.enabled:
                continue
            if not _is_ordinary(point.s):
                fault = _EXTRAORDINARY
            elif not (_is_whole(point.order) and 0 <= point.order <= limits.MAX_POINT_ORDER):
                fault = f"has order {point.order}. Choose a whole number from 0 to {limits.MAX_POINT_ORDER}."
            elif not 0 < point.weight < math.inf:
                fault = f"has weight {point.weight}. Give a positive weight, or switch the point off."
            elif point.s in seen:
                fault = "is given twice (conjugates are implied). Remove one, or raise its order instead."
            else:
                seen.add(point.s)
                continue
            raise LsmmError(f"The point {format_complex(point.s)} {fault}", "points", row)
        if not seen and not self.automatic:
            raise LsmmError("There are no interpolation points. Add some, or choose automatic.", "points")

    def _check_poles(self) -> None:
        for field, values in (("poles", self.poles), ("delta", self.delta)):
            for row, value in enumerate(values):
                if not (_is_ordinary(value) if field == "poles" else cmath.isfinite(value)):
                    raise LsmmError(f"Entry {row + 1} of {field} {_EXTRAORDINARY}", field, row)
        if self.strategy == "custom" and self.tolerance is not None:
            raise LsmmError("Your own poles fix the order. Give an order, not a tolerance.", "tolerance")
        if self.strategy == "custom" and self.pole_count != self.order:
            raise LsmmError(
                f"The order is {self.order} but the poles make {self.pole_count} states (a complex pole "
                "counts twice, with its conjugate). Change the order or the poles.",
                "poles",
            )
        if self.strategy == "optimal" and self.tolerance is None and self.pole_count > self.order:
            raise LsmmError(
                f"The locked poles take {self.pole_count} states but the order is {self.order}. "
                "Raise the order or unlock some.",
                "order",
            )
        if self.strategy == "delta" and self.automatic:
            raise LsmmError("Δ has one entry for each condition, so it needs your own points.", "delta")


def _is_ordinary(value: complex) -> bool:
    return value == 0 or 1e-100 < math.hypot(value.real, value.imag) < 1e100


def _is_whole(value: object) -> bool:
    return hasattr(value, "__index__")


@cache
def declarations() -> tuple[Declaration, ...]:
    """One for each field of `Settings`."""
    hints, found = get_type_hints(Settings), []
    for field in fields(Settings):
        kinds, words = alternatives(hints[field.name])
        plain: dict[str, Any] = {"flag": "--" + field.name.replace("_", "-"), "choices": words}
        found.append(
            Declaration(**plain | dict(field.metadata), name=field.name, default=field.default, kinds=kinds)
        )
    return tuple(found)


def _check_kind(declared: Declaration, value: object) -> None:
    name, choices, kinds = declared.name, declared.choices, declared.kinds
    if value is declared.default or (isinstance(value, bool) and bool in kinds):
        return
    if choices and float not in kinds and value not in choices:
        raise LsmmError(f"The {name} {value!r} is unknown. Choose from {', '.join(choices)}.", name)
    if Attachment in kinds and not isinstance(value, Attachment):
        raise LsmmError(f"The {name} has not been read. Give it loaded, or pass it to lsmm_gui.reduce.", name)
