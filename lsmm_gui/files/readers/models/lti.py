"""Model objects of MATLAB's toolboxes, in their layouts old and new, and of Octave's control package."""

import re
from dataclasses import replace
from functools import partial
from typing import Any

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.contents import Candidate, attempt, relabelled
from lsmm_gui.files.options import RADIANS_PER_SECOND, ReadOptions
from lsmm_gui.files.readers.matrices.triangles import is_triangle, mirrored
from lsmm_gui.files.readers.models import forms
from lsmm_gui.files.readers.models.identified import estimated_values
from lsmm_gui.files.readers.models.internal_delays import absorb_delays
from lsmm_gui.files.readers.models.labels import with_stored_labels
from lsmm_gui.files.readers.models.second_order import identity
from lsmm_gui.files.readers.names import tidy
from lsmm_gui.files.readers.variables.workspace import (
    Instance,
    fields_of,
    first_filled,
    is_cell,
    is_empty,
    is_numeric,
    numbers,
    scalar,
)
from lsmm_gui.systems.model import Measured, StateSpace, System
from lsmm_gui.systems.structures.fixed_rows import without_fixed_rows
from lsmm_gui.systems.structures.structure import Structure

_CLASSES = {"ss", "tf", "zpk", "frd", "idss", "idtf", "idpoly", "idfrd", "sparss", "mechss", "sss"}
_REMEDIES = {
    "mechss": "[M,C,K,B,F,G,D] = mechssdata(sys)",
    "sparss": "[A,B,C,D,E] = sparssdata(sys)",
    "^frd$": "[H,w] = frdata(sys)",
    "frd": "frd(sys)",
    "^ss$": "[A,B,C,D,E,Ts] = dssdata(sys)",
    "^idnl": "what linearize gives at an operating point",
    "^(lpv|ltv)ss": "what psample gives at one point",
}
_SECONDS = {
    "nanoseconds": 1e-9,
    "microseconds": 1e-6,
    "milliseconds": 1e-3,
    "seconds": 1.0,
    "minutes": 60.0,
    "hours": 3600.0,
    "days": 86400.0,
    "weeks": 604800.0,
    "months": 2629800.0,
    "years": 31557600.0,
}
_DELAYS = {
    "input": ("input", "inputdelay"),
    "output": ("output", "outputdelay"),
    "transport": ("io", "iodelay", "iodelaymatrix"),
}


def is_model(value: Any) -> bool:
    return isinstance(value, Instance) and (value.classname in _CLASSES or "IOSize_" in value.fields)


def object_candidates(name: str, model: Instance, options: ReadOptions) -> list[Candidate]:
    """Convert a model object into one candidate, or an array of models into one for each member."""
    outer = fields_of(model)
    outer |= fields_of(outer.get("lti"))
    data: Any = outer.get("data")
    members = list(data.ravel("F")) if is_cell(data) else data if isinstance(data, list) else [data]
    names = [name] if len(members) == 1 else [f"{name}({index + 1})" for index in range(len(members))]
    return [
        attempt(label, partial(_candidate, model.classname, outer | fields_of(member), options))
        for label, member in zip(names, members, strict=True)
    ]


def _unreadable(classname: str) -> LsmmError:
    """Build the error for an object that cannot be read, with the MATLAB command that gives a readable form.

    The command depends on the class, because `ssdata` drops delays and refuses sparse and measured models.
    """
    remedy = next((text for pattern, text in _REMEDIES.items() if re.search(pattern, classname)), "ss(sys)")
    return LsmmError(f"This {classname} object cannot be read. In MATLAB, save {remedy}.")


def _candidate(classname: str, fields: dict[str, Any], options: ReadOptions) -> Candidate:
    stored = scalar(first_filled(fields, "ts", "tsam"))
    if classname not in _CLASSES or stored is None:
        raise _unreadable(classname)
    fields = fields | fields_of(fields.get("delay"))
    fields |= estimated_values(fields.get("structure"), discrete=stored != 0)
    if not is_empty(fields.get("internal")):
        fields |= absorb_delays(fields, discrete=stored != 0)
    system, notes = _system(classname, fields, options), []
    system = with_stored_labels(system, lambda *names: first_filled(fields, *map(str.lower, names)))
    unit = first_filled(fields, "timeunit")
    seconds = _SECONDS.get(unit, 1.0) if isinstance(unit, str) else 1.0
    if seconds != 1:
        notes.append(f"The model's unit of time is {unit}; it was converted to seconds.")
        if isinstance(system, Measured) or not stored:
            system = _in_seconds(system, seconds)
    # −1 is a sample time that was left open; Octave marks a constant gain with −2.
    sample_time = 1.0 if stored == -1 else 0.0 if stored == -2 else stored * seconds
    if options.sample_time is not None:
        sample_time = options.sample_time
    elif stored == -1:
        notes.append(forms.UNKNOWN_SAMPLE_TIME)
    step = (sample_time or abs(stored)) if stored else seconds
    found = {side: first_filled(fields, *names) for side, names in _DELAYS.items()}
    delays = {side: numbers(value, "A delay") * step for side, value in found.items() if value is not None}
    system = forms.timed(system, sample_time, delays, notes)
    if "Hz" in str(first_filled(fields, "frequencyunit")):
        system = relabelled(system, labels=replace(system.labels, hertz=True))
    title = fields.get("name")
    label = " ".join((classname, *tidy([title] if isinstance(title, str) else [])))
    return Candidate("", system, doubtful=forms.UNKNOWN_SAMPLE_TIME in notes, label=label, options=options)


def _in_seconds(system: System, unit: float) -> System:
    """Rescale a system whose unit of time is `unit` seconds, so that its unit is one second."""
    if isinstance(system, Measured):
        return replace(system, omega=system.omega / unit)
    if not isinstance(system, Structure):
        return replace(system, A=system.A / unit, B=system.B / unit)
    damping, velocities = (None if x is None else x * unit for x in (system.damping, system.velocities))
    return replace(system, M=system.M * unit**2, damping=damping, velocities=velocities)


def _system(classname: str, fields: dict[str, Any], options: ReadOptions) -> System:
    """Build the system from an object's fields, without its sample time, delays and labels."""
    if options.triangle == "mirror":
        square = {name: fields.get(name) for name in ("mck" if {"m", "k", "b"} <= fields.keys() else "ae")}
        fields = fields | {
            name: mirrored(x) for name, x in square.items() if is_numeric(x) and is_triangle(x)
        }
    if {"m", "k", "b"} <= fields.keys():
        M, C, K, B, F, G, D = _matrices(classname, fields, "mckbfgd")
        if K is None:
            raise _unreadable(classname)
        return without_fixed_rows(Structure(identity(K.shape[0]) if M is None else M, K, C, B, F, G, D))
    if {"a", "b", "c"} <= fields.keys():
        matrices = _matrices(classname, fields, "abcde")
        if matrices[0] is None:
            raise LsmmError(
                "The model is a constant gain, so there is nothing to reduce. Choose one with poles."
            )
        return StateSpace(*matrices)
    if {"num", "den"} <= fields.keys():
        return forms.polynomial_model(fields["num"], fields["den"])
    if {"z", "p", "k"} <= fields.keys():
        return forms.root_model(fields["z"], fields["p"], fields["k"])
    frequency, response = (
        first_filled(fields, "frequency", "w"),
        first_filled(fields, "response", "responsedata", "h"),
    )
    if frequency is None or response is None:
        raise _unreadable(classname)
    # Today's objects store rad/s whatever unit they show. Older ones store the unit with the data.
    unit = options.frequency_unit or first_filled(fields, "frequnits", "units")
    return forms.sampled_model(frequency, response, str(unit) if str(unit) in RADIANS_PER_SECOND else "rad/s")


def _matrices(classname: str, fields: dict[str, Any], names: str) -> list[Any]:
    """Return the matrices in the one-letter fields that `names` spells, such as `abcde`.

    An empty or missing field gives None.
    """
    stored = [x.item() if is_cell(x) and x.size == 1 else x for x in map(fields.get, names)]
    if not all(is_numeric(x) or x is None for x in stored):
        raise _unreadable(classname)
    return [None if is_empty(x) else x for x in stored]
