"""The options with which the user says how to read a file."""

import math
import os
from argparse import BooleanOptionalAction
from dataclasses import dataclass, field, fields
from typing import Any

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.expression import parse_real

RADIANS_PER_SECOND = {
    "Hz": math.tau,
    "kHz": math.tau * 1e3,
    "MHz": math.tau * 1e6,
    "GHz": math.tau * 1e9,
    "rad/s": 1.0,
}
SECONDS = {"ps": 1e-12, "ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
ROLES = ("A", "B", "C", "D", "E", "M", "K", "num", "den")
"""The roles that `ReadOptions.matrices` can assign. If M and K are given, D is the damping."""


def _option(help: str, **metadata: Any) -> Any:
    return field(default=None, metadata={"help": help, "type": str, **metadata})


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Corrections to how a file is read. A field that is None is taken from the file, or guessed.

    The field `some_name` is the flag `--some-name`; its metadata are keywords for `argparse`.
    """

    frequency_unit: str | None = _option("the unit of measured frequencies", choices=(*RADIANS_PER_SECOND,))
    value_form: str | None = _option(
        "what the two columns of a measured response hold: dB and phase, magnitude and phase, "
        "or real and imaginary parts",
        choices=("db", "magnitude", "real-imaginary"),
    )
    angle_unit: str | None = _option("the unit of a measured phase", choices=("degrees", "radians"))
    columns: str | None = _option(
        "the columns of the frequency and of the response's two parts, counted from 1", metavar="F,X,Y"
    )
    matrices: str | None = _option(
        f"which variable is which of {', '.join(ROLES)}; C=B' takes the transpose, "
        "A=-K the negative, and A=A0+2.5*A1 a sum",
        metavar="A=NAME,B=NAME,…",
    )
    sample_time: float | None = _option(
        "the file's own sample time in seconds, or 0 for continuous time; to convert, use --discretise",
        type=float,
        metavar="SECONDS",
    )
    triangle: str | None = _option(
        "whether a triangular M, K or damping matrix is half of a symmetric one (mirror) or whole (keep)",
        choices=("mirror", "keep"),
    )
    node_list: str | None = _option(
        "whether a bare list of nodes beside Ansys's matrices is its backward or its forward map",
        choices=("backward", "forward"),
    )
    rows_per_node: int | None = _option(
        "how many rows of the matrices each node in a bare list of nodes has",
        type=int,
        choices=(1, 2, 3, 4, 5, 6),
    )
    record_inputs: str | None = _option(
        "a record's inputs: columns counted from 1, or names; none for a step response", metavar="C,…"
    )
    record_outputs: str | None = _option(
        "a record's outputs: columns counted from 1, or names", metavar="C,…"
    )
    record_time: str | None = _option(
        "a record's column of times: its number from 1, or its name", metavar="C"
    )
    time_unit: str | None = _option("the unit of a record's times", choices=(*SECONDS,))
    record_span: str | None = _option(
        "the part of a record to use, in seconds; START or END may be left out", metavar="START,END"
    )
    record_offset: float | None = _option(
        "the value of a record's outputs at rest, which is subtracted from them (default: fitted)",
        type=float,
        metavar="Y",
    )
    record_scale: float | None = _option(
        "multiply a record's outputs by this, after subtracting the offset", type=float, metavar="X"
    )
    record_step: float | None = _option(
        "the time at which the step of a recorded step response occurs", type=float, metavar="SECONDS"
    )
    record_curve: str | None = _option(
        "whether a recorded step switches the input on (heating) or off (cooling)",
        choices=("heating", "cooling"),
    )
    record_more: str | None = _option(
        "further records: more runs of the same system or, for a step or an impulse, the responses to "
        "further inputs",
        metavar="FILE,…",
    )
    record_impulse: bool | None = field(
        default=None,
        metadata={
            "help": "whether a record is the response to an impulse of area 1",
            "action": BooleanOptionalAction,
        },
    )
    nodes: str | None = _option(
        "the coordinates of a structure's nodes: an Abaqus or CalculiX .inp file, Nastran's GRID cards, "
        "or a table (default: such a file beside the matrices)",
        metavar="FILE",
    )

    def __post_init__(self) -> None:
        if isinstance(self.nodes, os.PathLike):
            object.__setattr__(self, "nodes", os.fspath(self.nodes))
        for option in fields(self):
            value, choices = getattr(self, option.name), option.metadata.get("choices")
            kind = option.metadata.get("type", bool)
            kinds = (int, float) if kind is float else kind
            if value is not None and (not isinstance(value, kinds) or (choices and value not in choices)):
                wanted = ", ".join(map(str, choices)) if choices else option.metadata.get("metavar", "a bool")
                raise LsmmError(f"{option.name} cannot be {value!r}. It takes {wanted}.", option.name)
        if self.sample_time is not None and not 0 <= self.sample_time < math.inf:
            raise LsmmError("Give the sample time in seconds, or 0 for continuous time.", "sample_time")
        self.column_indices()
        self.assignments()
        self.span()
        if self.record_impulse and self.record_curve:
            raise LsmmError(
                "An impulse response neither heats nor cools. Leave out one of the two.", "record_curve"
            )
        for name in ("record_offset", "record_scale", "record_step"):
            if not abs(getattr(self, name) or 0) < 1e100 or self.record_scale == 0:
                raise LsmmError(
                    "A record's offset, scale and step must be finite, and its scale must not be 0.", name
                )

    @property
    def asks_for_record(self) -> bool:
        names = (x.name for x in fields(self) if getattr(self, x.name) is not None)
        return any(name.startswith(("record_", "time_")) for name in names)

    def span(self) -> tuple[float, float]:
        """Parse `record_span` into a start and an end in seconds. An end that is left out is infinite."""
        words = (self.record_span or ",").split(",")
        ends = [
            parse_real(x) if x.strip() else end for x, end in zip(words, (-math.inf, math.inf), strict=False)
        ]
        if len(words) != 2 or not ends[0] < ends[1]:
            raise LsmmError("Give the span as two times, the earlier first, as in 0.5,20.", "record_span")
        return ends[0], ends[1]

    def column_indices(self) -> tuple[int, ...]:
        """Parse `columns` into the indices, from 0, of the frequency and of the response's two parts.

        One complex column stands for both parts. The result is empty if `columns` is not set.
        """
        words = (self.columns or "").replace(",", " ").split()
        indices = tuple(int(word) - 1 if word.isdecimal() and len(word) < 9 else -1 for word in words)
        if indices and (len(indices) not in (2, 3) or indices[0] in indices[1:] or min(indices) < 0):
            raise LsmmError("Give different columns, counted from 1, as in 1,3,4.", "columns")
        return (*indices, *indices[-1:])[:3]

    def assignments(self) -> dict[str, str]:
        """Parse `matrices` into {role: a variable, or a sum of variables}."""
        roles = {role.lower(): role for role in ROLES}
        assigned = {}
        for item in filter(str.strip, (self.matrices or "").split(",")):
            role, _, name = (part.strip() for part in item.partition("="))
            if role.lower() not in roles or not name:
                raise LsmmError(
                    f"{item.strip()!r} names no matrix. Write A=NAME,B=NAME,… with {', '.join(ROLES)}.",
                    "matrices",
                )
            assigned[roles[role.lower()]] = name
        return assigned


def flags_of(options: ReadOptions, *names: str) -> str:
    """Write the named options as flags for the command line, skipping those that are not set."""
    values = {name: getattr(options, name) for name in names}
    return " ".join(f"--{name.replace('_', '-')} {x}" for name, x in values.items() if x is not None)
