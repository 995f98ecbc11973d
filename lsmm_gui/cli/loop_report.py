"""A feedback loop in the report of `lsmm reduce`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lsmm_gui.loops.figures import ONE_LOOP_NOTE, LoopFigures, LoopResult, figure_text, rows_for

_NUMBERS = (
    *("stable", "judged_by", "gamma", "peak_sensitivity"),
    *("gain_margin", "phase_margin", "disk_margin", "crossover", "phase_crossover"),
    *("loop_at_a_time", "multiloop_disk_margin", "steady_state_error"),
)
_OF_THE_DIFFERENCE = "role", "generalised", "error", "error_frequency", "error_fraction", "confirmed"


def loop_report(loop: LoopResult | None) -> dict[str, Any] | None:
    if loop is None:
        return None
    own = {name: getattr(loop, name) for name in _OF_THE_DIFFERENCE}
    return _figures(loop) | own | {"full": _figures(loop.full)}


def loop_rows(loop: dict[str, Any] | None) -> Iterator[tuple[str, str]]:
    """The rows of a `loop_report` for people."""
    if loop is None:
        return
    doubt = "" if loop["confirmed"] else ", unconfirmed"
    if loop["stable"] is False:
        yield "Closed loop", f"UNSTABLE with the reduced {loop['role']}"
    else:
        size = f"{loop['error']:.6g} at {loop['error_frequency']:.6g} rad/s"
        yield "Closed-loop error", f"{size} ({100 * loop['error_fraction']:.3g} %){doubt}"
    yield "Loop", f"{'full':<18}reduced"
    for name, label in rows_for(loop["full"]).items():
        yield f"  {label}", f"{figure_text(name, loop['full']):<18}{figure_text(name, loop)}"
    if loop["loop_at_a_time"]:
        yield "", ONE_LOOP_NOTE


def family_text(loop: dict[str, Any]) -> str:
    if loop["stable"] is False:
        return "unstable loop"
    return f"closed-loop error {loop['error']:.6g}, γ {loop['gamma']:.6g}"


def _figures(figures: LoopFigures) -> dict[str, Any]:
    poles = None if figures.poles is None else np.column_stack([figures.poles.real, figures.poles.imag])
    return {name: getattr(figures, name) for name in _NUMBERS} | {"poles": poles}
