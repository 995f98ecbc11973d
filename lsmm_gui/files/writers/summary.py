"""What every export in text says about its model."""

from lsmm_gui import __version__
from lsmm_gui.reduction.result import Result


def summary_lines(result: Result) -> list[str]:
    """They hold names from the user's file, which the writer must make inert."""
    model = result.model
    return [
        f"Reduced model of order {result.order}, made by LSMM {__version__}",
        f"Source: {model.name}",
        *[f"Sample time: {model.sample_time:.10g} s"] * bool(model.sample_time),
        f"Peak error: {result.errors.peak:.6g}" + " (unconfirmed)" * (not result.confirmed),
        *(f"Warning: {warning}" for warning in result.warnings),
    ]
