"""A discrete model as C99 that also compiles as C++: one statement for each state and each output."""

import re
import textwrap
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lsmm_gui.files.writers.code.equations import Equations, equations_of
from lsmm_gui.files.writers.code.rounding import Coefficients, measure_single, round_coefficients
from lsmm_gui.files.writers.summary import summary_lines
from lsmm_gui.reduction.result import Result
from lsmm_gui.systems import plane

_WIDTH = 100
_LONGEST_NAME, _LONGEST_COMMENT = 40, 600
_REALS = {"double": "double", "single": "float"}

_HEADER = """\
{comment}
#ifndef {NAME}_H_INCLUDED
#define {NAME}_H_INCLUDED

#define {NAME}_INPUTS {inputs}
#define {NAME}_OUTPUTS {outputs}
#define {NAME}_STATES {states}
#define {NAME}_SAMPLE_TIME {sample_time!r} /* Seconds. */

#ifdef __cplusplus
extern "C" {{
#endif

typedef struct {name}_state {{
{members}
}} {name}_state;

/* Put the model at rest. Call this before the first step. */
{linkage}void {name}_reset({name}_state *state);

/* Call once every sample time: reads this sample's inputs u, and writes its outputs y. */
{linkage}void {name}_step({name}_state *state, const {real} *u, {real} *y);

#ifdef __cplusplus
}}
#endif

#endif
"""
_SOURCE = """\
/* Made by LSMM. The header describes the model. */
#include "{header}"

{helpers}{linkage}void {name}_reset({name}_state *state)
{{
    long k;
{reset}
}}

{linkage}void {name}_step({name}_state *state, const {real} *u, {real} *y)
{{
{step}
}}
"""
_REQUIRE_DOUBLE = """\
#include <float.h>
#if DBL_MANT_DIG < 53
#error "This compiler's double has too few digits for this code. Export it again with --precision single."
#endif

"""
_ACCUMULATE = """\
/* Add change and fine to a state. The carry collects what is below the state's last bit, so that
   slow poles keep moving. The sums are volatile lest the compiler simplify them away. */
static void accumulate(float *x, float *carry, float change, float fine)
{
    volatile float rough = *x + change;
    volatile float taken = rough - *x;
    volatile float left = change - taken;
    volatile float rest = *carry + (left + fine);
    volatile float next = rough + rest;
    taken = next - rough;
    *carry = rest - taken;
    *x = next;
}

"""
_DELAY = """\
/* Put a value into a delay line, and return the one that went in length samples ago. */
static {real} delay({real} *line, long *oldest, long length, {real} value)
{{
    const {real} delayed = line[*oldest];
    line[*oldest] = value;
    *oldest = *oldest + 1 < length ? *oldest + 1 : 0;
    return delayed;
}}

"""


class Code(NamedTuple):
    source: str
    header: str
    error: float
    """The measured rounding error in single precision, relative to the largest output. It is 0 for double."""
    delay_bytes: int
    """The memory that the delay lines take in the model's state."""


def delay_warning(code: Code) -> str:
    return (
        f"The delays are so many samples long that the model's state takes {code.delay_bytes / 1e6:,.1f} MB. "
        "Use a longer sample time, or leave the delay out of the model."
    )


def c_code(result: Result, name: str, header: str, precision: str = "double", private: bool = False) -> Code:
    """Write the source and its header, whose file is called `header`. `name` begins every identifier.

    The functions of `private` code are static, for a program that includes the source.
    """
    model, equations = result.model, equations_of(result, precision)
    coefficients, single, real = (
        round_coefficients(equations, precision),
        precision == "single",
        _REALS[precision],
    )
    error, samples = measure_single(equations, coefficients) if single else (0.0, 0)
    lines = _delay_lines(equations)
    arrays = [(real, "x", equations.states)]
    if single:
        arrays.append((real, "carry", equations.states))
    arrays += [(real, f"line_{signal}", length) for signal, length in lines.items()]
    if lines:
        arrays.append(("long", "oldest", len(lines)))
    about = [*summary_lines(result), "", *_describe_signals(result), ""]
    about.append(
        f"Single precision. The rounding error measured {error:.1e} of the largest output, over {samples} "
        "samples of a unit step plus noise, when LSMM repeated this code's arithmetic beside double."
        if single
        else "Double precision."
    )
    fields = {"name": name, "NAME": name.upper(), "real": real, "linkage": "static " if private else ""}
    source = _SOURCE.format(
        header=header,
        helpers=(_ACCUMULATE if single else _REQUIRE_DOUBLE) + (_DELAY.format(real=real) if lines else ""),
        reset="\n".join(f"    for (k = 0; k < {n}; ++k) state->{array}[k] = 0;" for _, array, n in arrays),
        step="\n".join(
            f"    {line}".rstrip() for line in _step(equations, coefficients, real, model.sample_time)
        ),
        **fields,
    )
    declarations = _HEADER.format(
        comment=comment(about),
        inputs=model.inputs,
        outputs=model.outputs,
        states=equations.states,
        sample_time=model.sample_time,
        members="\n".join(f"    {kind} {array}[{length}];" for kind, array, length in arrays),
        **fields,
    )
    return Code(source, declarations, error, sum(lines.values()) * (4 if single else 8))


def identifier(stem: str) -> str:
    """Turn a file's stem into the nearest name that C and C++ allow and do not reserve."""
    name = "_".join(re.findall("[A-Za-z0-9]+", stem))[:_LONGEST_NAME].rstrip("_")
    return name if name[:1].isalpha() else f"rom_{name}".rstrip("_")


def comment(paragraphs: list[str]) -> str:
    """Format paragraphs as a C comment.

    It is plain ASCII without *, ? or a backslash, so that no name can end it or form a trigraph.
    """
    lines = []
    for paragraph in paragraphs:
        text = paragraph.replace("Ω", "Ohm").replace("µ", "u").replace("→", "to").replace("·", ".")
        text = "".join(x for x in unicodedata.normalize("NFKD", text) if not unicodedata.combining(x))
        text = re.sub(r"[^A-Za-z0-9 .,:;'()\[\]/%+=^_-]", "_", text[:_LONGEST_COMMENT])
        lines += textwrap.wrap(text, _WIDTH - 3) or [""]
    return "\n".join(["/*", *(f" * {line}".rstrip() for line in lines), " */"])


def _describe_signals(result: Result) -> Iterator[str]:
    model, labels = result.model, result.model.labels
    sides = (
        ("u", "input", model.inputs, labels.input, labels.input_units),
        ("y", "output", model.outputs, labels.output, labels.output_units),
    )
    for letter, side, count, name_of, units in sides:
        for k in range(count):
            yield f"{letter}[{k}]: {side} {name_of(k)}" + (f", in {units[k]}" if units and units[k] else "")
    if model.delays:
        yield "The delays are included, in whole samples."


def _delay_lines(equations: Equations) -> dict[str, int]:
    """Return the length in samples of each delay line, keyed by the signal that comes out of it."""
    lengths = {f"v{k}": int(delay) for k, (_, delay) in enumerate(equations.taps)}
    lengths |= {f"y{k}": delay for k, delay in enumerate(equations.output_delays)}
    return {signal: length for signal, length in lengths.items() if length}


def _step(equations: Equations, coefficients: Coefficients, real: str, sample_time: float) -> Iterator[str]:
    """Yield the lines of C in the step function, which computes one sample's outputs and updates the
    states."""
    lines, single = _delay_lines(equations), real == "float"
    states, carries = ([f"{array}[{k}]" for k in range(equations.states)] for array in ("x", "carry"))
    names = states + [f"v[{k}]" for k in range(len(equations.taps))]

    def delayed(signal: str, value: str) -> str:
        if signal not in lines:
            return value
        oldest = f"&state->oldest[{list(lines).index(signal)}]"
        return f"delay(state->line_{signal}, {oldest}, {lines[signal]}, {value})"

    yield f"{real} *x = state->x" + (", *carry = state->carry;" if single else ";")
    largest = max(map(len, equations.blocks))
    yield f"{real} v[{len(equations.taps)}], change[{largest}]" + (f", fine[{largest}];" if single else ";")
    yield from ("", "/* The inputs are copied, so u and y may be the same array. */")
    for k, (column, _) in enumerate(equations.taps):
        yield f"v[{k}] = {delayed(f'v{k}', f'u[{column}]')};"
    if not (equations.G.nnz or equations.D.nnz):
        yield "(void)v;"
    yield from ("", "/* The outputs. */")
    for k in range(len(equations.output_delays)):
        yield from _assign_sum(f"y[{k}]", coefficients.output, k, names)
        if f"y{k}" in lines:
            yield f"y[{k}] = {delayed(f'y{k}', f'y[{k}]')};"
    first = 0
    for block in equations.blocks:
        yield from ("", f"/* {_describe_poles(1 + np.linalg.eigvals(block), sample_time)} */")
        for k in range(len(block)):
            yield from _assign_sum(f"change[{k}]", coefficients.change, first + k, names)
            if single:
                yield from _assign_sum(f"fine[{k}]", coefficients.fine, first + k, states + carries)
        for k, state in enumerate(range(first, first + len(block))):
            if single:
                yield f"accumulate(&x[{state}], &carry[{state}], change[{k}], fine[{k}]);"
            else:
                yield f"x[{state}] += change[{k}];"
        first += len(block)


def _assign_sum(target: str, matrix: sparse.csr_array, row: int, names: list[str]) -> Iterator[str]:
    """Yield the lines of a C statement that assigns one row of `matrix`, times `names`, to `target`."""
    entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
    suffix, line = "f" if matrix.dtype == np.float32 else "", f"{target} ="
    for k, (value, column) in enumerate(zip(matrix.data[entries], matrix.indices[entries], strict=True)):
        sign = ("- " if value < 0 else "+ ") if k else ("-" if value < 0 else "")
        term = f" {sign}{abs(value)!s}{suffix} * {names[column]}"
        if len(line + term) > _WIDTH - 5:
            yield line
            line = "   "
        line += term
    yield f"{line};" if entries.stop > entries.start else f"{line} 0;"


def _describe_poles(poles: np.ndarray, sample_time: float) -> str:
    s = plane.to_s(poles[np.argmax(np.abs(poles))], sample_time)
    hertz = f"{abs(s) / (2 * np.pi):.4g} Hz"
    if len(poles) > 1 + bool(poles.imag.any()):
        return f"{len(poles)} poles that are kept together, the slowest at {hertz}."
    if len(poles) == 2:
        return f"A mode at {hertz}, with a damping ratio of {0 - s.real / (abs(s) or 1):.3g}."
    return f"A real pole at z = {poles[0].real:.10g}." if s else "An integrator."
