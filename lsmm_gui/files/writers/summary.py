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
        *_operating_point(result),
        *(f"Warning: {warning}" for warning in result.warnings),
    ]


def _operating_point(result: Result) -> list[str]:
    """A record's offsets are no part of its model, so whoever uses that must add them."""
    if not (result.record and (baseline := result.record.baseline).offsets.any()):
        return []
    outputs, inputs = (", ".join(f"{x:.6g}" for x in side) for side in (baseline.offsets[0], baseline.levels))
    return [f"The model gives changes from the outputs {outputs} at the inputs {inputs}"]
