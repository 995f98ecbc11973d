"""A reduced model as a script for MATLAB and GNU Octave."""

from lsmm_gui import __version__
from lsmm_gui.files.matrix_text import matrix_text, plain_line
from lsmm_gui.files.writers.mat import model_variables
from lsmm_gui.reduction.result import Result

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
    """Defines the variables of `model_variables`, and `sys` where a control toolbox is installed."""
    model = result.model
    comments = [
        f"Reduced model of order {result.order}, made by LSMM {__version__}",
        f"Source: {model.name}",
        f"Peak error: {result.errors.peak:.6g}",
        *(f"Warning: {warning}" for warning in result.warnings),
    ]
    return "\n".join(
        [
            *(f"% {plain_line(comment)}" for comment in comments),
            *(matrix_text(name, value, "matlab") for name, value in model_variables(model).items()),
            _BUILD.format(_DELAYS if model.delays else ""),
        ]
    )
