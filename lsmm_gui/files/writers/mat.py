"""The variables of an exported .mat file."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from lsmm_gui import __version__
from lsmm_gui.files.matrix_text import plain_line
from lsmm_gui.files.writers.factors import transfer_forms
from lsmm_gui.files.writers.sections import section_variables
from lsmm_gui.jobs.table import fits_poles
from lsmm_gui.reduction.result import Result
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.model import StateSpace, dense, is_sparse

FORMAT_VERSION = 1
MAX_DENSE_CONDITIONS = 500
MAX_FACTORED_CHANNELS = 100
MAX_FACTORED_ORDER = 200
MAX_ENTRIES_OF_P = 5_000_000


def model_variables(model: StateSpace) -> dict[str, Array]:
    """Return the variables that every format holds: the matrices, `Ts`, and the delays if there are any."""
    matrices = {"A": dense(model.A), "B": model.B, "C": model.C, "D": model.D}
    return matrices | {"Ts": np.array(model.sample_time)} | (delay_variables(model) if model.delays else {})


def delay_variables(model: StateSpace) -> dict[str, Array]:
    """Return the delays as MATLAB's `ss` names and shapes them, in seconds or, in discrete time, samples."""
    delays = {
        "InputDelay": np.zeros((model.inputs, 1)) + _column(model.delays.input or 0),
        "OutputDelay": np.zeros((model.outputs, 1)) + _column(model.delays.output or 0),
        "IODelay": np.zeros(model.shape) + (model.delays.transport or 0),
    }
    if not model.sample_time:
        return delays
    return {name: np.round(seconds / model.sample_time, 10) for name, seconds in delays.items()}


def description(model: StateSpace) -> dict[str, Array]:
    """Return the known channel names and units, named as in MATLAB's `ss`, and any network parameters."""
    labels = model.labels
    texts = {
        "InputName": labels.inputs,
        "OutputName": labels.outputs,
        "InputUnit": labels.input_units,
        "OutputUnit": labels.output_units,
    }
    found = {name: np.array([*map(plain_line, words)]) for name, words in texts.items() if any(words)}
    if network := model.network:
        found |= {
            "Parameters": np.array(network.parameters),
            "ReferenceImpedance": np.array(network.impedances),
        }
    return found


def mat_variables(result: Result) -> dict[str, Any]:
    own = result.form.variables() if result.form else {}
    described = {
        name: _column([*map(_text, value)], object) if value.dtype.kind == "U" and value.ndim else value
        for name, value in (description(result.model) | own).items()
    }
    sections, remarks = section_variables(result)
    return {**model_variables(result.model), **sections, **described, "lsmm": _details(result, remarks)}


def family_variable(results: Sequence[Result]) -> Array:
    """Build a MATLAB struct array with one element for each reduced model, by ascending order.

    Each element has `order` and the variables of a single export.
    """
    by_order = sorted({result.order: result for result in results}.items())
    members = [{"order": float(order), **mat_variables(result)} for order, result in by_order]
    return np.array([tuple(member.values()) for member in members], [(key, object) for key in members[0]])


def _details(result: Result, remarks: list[str]) -> dict[str, Any]:
    """Build the struct `lsmm`, which records the settings, the errors and other forms of the model."""
    settings, points = result.settings, result.points
    forms, omissions = _transfer_forms(result)
    matrices, left_out = _matrices(result)
    return {
        "format_version": float(FORMAT_VERSION),
        "program": f"LSMM {__version__}",
        "source": _text(result.model.name),
        "output": np.add(settings.channel[0] if settings.channel else settings.outputs, 1.0),
        "input": np.add(settings.channel[1] if settings.channel else settings.inputs, 1.0),
        "strategy": settings.strategy,
        "objective": settings.effective_objective,
        "band": np.array(result.band, float),
        **matrices,
        "points": _column([point.s for point in points], complex),
        "orders": _column([point.order for point in points]),
        "weights": _column(result.weights if fits_poles(settings) else [point.weight for point in points]),
        "pinned": _column([point.pinned for point in points]),
        "point_errors": _column(result.point_errors),
        "errors": {key: _number(value) for key, value in asdict(result.errors).items()},
        **{
            key: _number(getattr(result, key))
            for key in ("confirmed", "stable", "system_stable", "passive", "max_gain")
        },
        "poles": _column(result.poles, complex),
        **forms,
        "delay": np.zeros(result.model.shape) + result.model.delays.total(),
        "warnings": _column([*map(_text, result.warnings), *omissions, *left_out, *remarks], object),
    }


def _matrices(result: Result) -> tuple[dict[str, Any], list[str]]:
    """Return the moment-matching matrices (F, G, H, S, L, P, Q, Delta and CPi) by name, and any note for the
    user.

    If P would be too large, only F, G and H are returned, and the note says so. A job that fits no poles has
    none.
    """
    model = result.model
    if not fits_poles(result.settings):
        return {}, []
    if model.states * model.inputs * result.fit.conditions.count > MAX_ENTRIES_OF_P:
        sentence = "S, L, P, Q, Delta and CPi are left out, since they would be very large."
        return {"F": model.A, "G": model.B, "H": model.C}, [sentence]
    return {
        name: matrix if is_sparse(matrix) and max(matrix.shape) > MAX_DENSE_CONDITIONS else dense(matrix)
        for name, matrix in result.matrices.named().items()
    }, []


def _transfer_forms(result: Result) -> tuple[dict[str, Any], list[str]]:
    """Return those of zeros, gain, num and den that are accurate in every channel, and a note on the rest."""
    shape = result.model.shape
    if not fits_poles(result.settings):
        return {}, []
    if np.prod(shape) > MAX_FACTORED_CHANNELS:
        return {}, [f"zeros, gain, num and den are left out above {MAX_FACTORED_CHANNELS} channels."]
    if result.order > MAX_FACTORED_ORDER:
        return {}, [f"zeros, gain, num and den are left out above order {MAX_FACTORED_ORDER}."]
    channels = {(i, j): transfer_forms(result, (i, j)) for i, j in np.ndindex(shape)}
    forms, missing = {}, []
    for name in ("zeros", "gain", "num", "den"):
        if not all(name in found for found in channels.values()):
            missing.append(name)
            continue
        cells = np.empty(shape, float if name == "gain" else object)
        for channel, found in channels.items():
            cells[channel] = found[name][:, None] if name == "zeros" else found[name]
        forms[name] = cells[0, 0] if shape == (1, 1) else cells
    sentence = f"Left out because they would be inaccurate: {', '.join(missing)}. Use A, B, C and D."
    return forms, [sentence] if missing else []


def _text(text: str) -> str:
    """Pad a line with spaces to its length in UTF-8 bytes, as Octave takes the stored length to count
    bytes."""
    line = plain_line(text)
    return line.ljust(len(line.encode()))


def _number(value: float | None) -> float | list[float]:
    return [] if value is None else float(value)


def _column(values: Any, dtype: type = float) -> Array:
    return np.array(values, dtype).reshape(-1, 1)
