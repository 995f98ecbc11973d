"""The header that describes the model in every text export."""

from lsmm_gui import __version__
from lsmm_gui.kinds.table import figures_of
from lsmm_gui.reduction.result import Result

_IN_ASCII = str.maketrans({"°": " deg", "γ": "gamma", "−": "-", "–": "-", "∞": "infinite"})


def summary_lines(result: Result) -> list[str]:
    """List the lines of an exported file's header comment: the model's size, source, errors and warnings.

    They hold names from the user's file, so the writer must escape them.
    """
    model = result.model
    return [
        f"Reduced model of {result.size_name} {result.size}, made by LSMM {__version__}",
        f"Source: {model.name}",
        *([f"Sample time: {model.sample_time:.10g} s"] if model.sample_time else []),
        *(f"{figure.label}: {figure.line}".translate(_IN_ASCII) for figure in figures_of(result)),
        *(f"Warning: {warning}" for warning in result.warnings),
    ]
