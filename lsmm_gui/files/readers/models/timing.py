"""Finding the sample time and the delays of a model that is stored as loose variables."""

from dataclasses import replace

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.readers.models import forms
from lsmm_gui.files.readers.models.naming import Pattern
from lsmm_gui.files.readers.models.recipe import Parts
from lsmm_gui.files.readers.variables.workspace import (
    Instance,
    describe,
    is_numeric,
    numbers,
    scalar,
)
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.model import StateSpace, System, dense

_SAMPLE_TIMES = (
    "Ts",
    "T_s",
    "dt",
    "sample_time",
    "SampleTime",
    "sampling_time",
    "SamplingTime",
    "Tsam",
    "Tsamp",
)
_MAX_STATES_TO_INSPECT = 200
"""Up to this many states, finding all poles takes no noticeable time."""
_ON_THE_BOUNDARY = 1e-9
"""A pole this close to the stability boundary, relative to the largest pole, counts as lying on it."""


def sample_time(parts: Parts, system: System) -> float:
    """Decide the model's sample time, which is 0 for continuous time, and note any assumption.

    The evidence is a variable such as Ts, the names of the matrices, and where the poles lie.
    """
    near, discrete = [parts.pattern, parts.pattern.bare], parts.pattern.says_discrete
    looks = _stable_time_domain(system)
    found = _first_scalar(parts, near, *_SAMPLE_TIMES)
    if not found and (discrete or looks == "discrete"):
        outer = replace(parts.pattern.bare, scope="")
        found = _first_scalar(parts, [outer], *_SAMPLE_TIMES) or (
            _first_scalar(parts, near, "T", "h", "Td") if discrete else None
        )
        if not found and (rate := _first_scalar(parts, [*near, outer], "fs")) and rate[1] > 0:
            found = f"1/{rate[0]}", 1 / rate[1]
    if discrete and not found and looks == "continuous":
        parts.doubt(
            "Read in continuous time, though the name suggests samples: the model would be unstable then. "
            "If it is sampled, give --sample-time SECONDS."
        )
        return 0.0
    if found and found[1] == 0:
        return 0.0
    if found and not discrete and (twin := _discretised_copy(parts)):
        parts.notes.append(f"Read in continuous time: {found[0]} is taken to belong to {twin}.")
        return 0.0
    if (found and found[1] == -1) or (discrete and not found):
        parts.doubt(forms.UNKNOWN_SAMPLE_TIME + ("" if found else " If it is in continuous time, set 0."))
        return 1.0
    if found:
        parts.notes.append(f"Read in discrete time, with the sample time {found[0]} = {found[1]:.6g} s.")
    if looks == ("continuous" if found else "discrete"):
        parts.doubt(
            f"The model is unstable as read, but seems stable in {looks} time. If that is meant, "
            f"give --sample-time {'0' if found else 'SECONDS'}."
        )
    return found[1] if found else 0.0


def _discretised_copy(parts: Parts) -> str | None:
    """Return the name of a discretised copy of this model in the same file, such as Ad for A, or None."""
    stem = parts.pattern.suffix.lower()
    suffixes = ("d", "_d", "z", "_z", "_disc", "_discrete") if stem in ("", "c", "_c", "_cont") else ()
    twins = (parts.index.find(replace(parts.pattern, suffix=end), parts.pattern.role) for end in suffixes)
    return next((name for name in twins if name and is_numeric(parts.values[name])), None)


def delays(parts: Parts, sample_time: float) -> dict[str, Array]:
    """Return the stored delays in seconds. As in MATLAB, a discrete-time model stores them in samples."""
    roles = {"input": "InputDelay", "output": "OutputDelay", "transport": "IODelay"}
    names = {side: parts.index.find(parts.pattern.bare, role) for side, role in roles.items()}
    parts.others.update(filter(None, names.values()))
    return {side: numbers(parts.values[x], x) * (sample_time or 1) for side, x in names.items() if x}


def _first_scalar(parts: Parts, patterns: list[Pattern], *roles: str) -> tuple[str, float] | None:
    """Find a real scalar variable called one of `roles`, such as Ts, with the prefix and suffix of one of
    `patterns`.

    Return the name and the value of the first, which then counts as used, or None.
    """
    names = (parts.index.find(pattern, role) for pattern in patterns for role in roles)
    for name in filter(None, names):
        if isinstance(parts.values[name], Instance):
            raise LsmmError(f"{name} cannot be read ({describe(parts.values[name])}). Give --sample-time.")
        if (value := scalar(parts.values[name])) is not None:
            parts.others.add(name)
            return name, value
    return None


def _stable_time_domain(system: System) -> str | None:
    """Return "continuous" or "discrete" if the model seems stable in only that kind of time, else None."""
    if not isinstance(system, StateSpace):
        return None
    if system.states > _MAX_STATES_TO_INSPECT:
        return "continuous" if _is_too_fast(system) else None
    from scipy.linalg import eigvals

    poles = eigvals(dense(system.A), None if system.E is None else dense(system.E))
    poles = poles[np.isfinite(poles)]
    largest = abs(poles).max(initial=0)
    continuous = poles.real.max(initial=0) <= _ON_THE_BOUNDARY * largest
    discrete = largest <= 1 + _ON_THE_BOUNDARY
    if continuous == discrete or (discrete and system.E is not None):
        return None
    return "continuous" if continuous else "discrete"


def _is_too_fast(system: StateSpace) -> bool:
    """Tell whether the mean of the poles, or of their squares, is below −1, as in no stable discrete model.

    The means come from traces. They are exact if E is diagonal, and otherwise of the right magnitude.
    """
    from scipy.sparse import csr_array, diags_array

    masses = np.ones(system.states) if system.E is None else system.E.diagonal()
    rates = diags_array(np.divide(1, masses, where=masses != 0, out=0 * masses)) @ csr_array(system.A)
    return bool(min(rates.trace(), rates.multiply(rates.T).sum()) < -system.states)
