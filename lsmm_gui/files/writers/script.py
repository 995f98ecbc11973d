"""A reduced model as a script for MATLAB and GNU Octave."""

from lsmm_gui.files.matrix_text import matrix_text, plain_line
from lsmm_gui.files.writers.mat import description, model_variables
from lsmm_gui.files.writers.summary import summary_lines
from lsmm_gui.reduction.result import Result
from lsmm_gui.systems.arrays import Array

_BUILD = """\
if exist('OCTAVE_VERSION', 'builtin') && ~isempty(pkg('list', 'control'))
    pkg('load', 'control');
end
if ~isempty(which('ss'))
    sys = ss(A, B, C, D, Ts);
{}end
"""
_DELAYS = """\
    try
        set(sys, 'InputDelay', InputDelay, 'OutputDelay', OutputDelay, 'IODelay', IODelay);
    catch
        warning('sys is without its delays. They are in InputDelay, OutputDelay and IODelay.');
    end
"""


def script_text(result: Result) -> str:
    """Write a script that defines the model's variables, and `sys` if a control toolbox is installed."""
    model = result.model
    described = description(model)
    names = (f"    sys.{name} = {name};\n" for name in ("InputName", "OutputName") if name in described)
    return "\n".join(
        [
            *(f"% {plain_line(comment)}" for comment in summary_lines(result)),
            *(matrix_text(name, value, "matlab") for name, value in model_variables(model).items()),
            *(_assignment(name, value) for name, value in described.items()),
            _BUILD.format("".join(names) + (_DELAYS if model.delays else "")),
        ]
    )


def _assignment(name: str, value: Array) -> str:
    """Write a MATLAB statement that assigns numbers, a string or a cell of strings to `name`."""
    if value.dtype.kind != "U":
        return matrix_text(name, value, "matlab")
    quoted = "; ".join("'" + word.replace("'", "''") + "'" for word in value.ravel().tolist())
    return f"{name} = {{{quoted}}};" if value.ndim else f"{name} = {quoted};"
