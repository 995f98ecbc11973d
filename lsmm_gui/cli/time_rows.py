"""The lines that a report in words gives to signals, records and networks."""

from collections.abc import Iterable, Iterator
from typing import Any

Rows = Iterator[tuple[str, str]]


def _percentages(values: Iterable[float]) -> str:
    return ", ".join(f"{100 * value:.3g} %" for value in values)


def record_rows(report: dict[str, Any]) -> Rows:
    """Each line has one figure for each output."""
    figures = report["record"]
    yield "R.m.s. error in time", f"{_percentages(figures['rms'])} of the standard deviation"
    if figures["unseen"] is not None:
        yield (
            "  on unseen samples",
            f"{_percentages(figures['unseen'])} (fitted without {figures['unseen_part']})",
        )
    yield "Noise", _percentages(figures["noise"])
    yield "Peak error in time", f"{_percentages(figures['peak'])} of the range"
    if report["objective"] == "relative" or report["rc"]:
        yield "Relative error", _percentages(figures["relative"])
    if figures["offsets"].any():
        yield "Offsets", "; ".join(", ".join(f"{x:.6g}" for x in run) for run in figures["offsets"])
    if figures["input_levels"].any():
        yield "  at the inputs", ", ".join(f"{x:.6g}" for x in figures["input_levels"])
    yield "Suggested order", str(figures["suggested_order"])


def further_rows(report: dict[str, Any]) -> Rows:
    if report["signal_errors"] is not None:
        yield "Error under signal", f"{_percentages(report['signal_errors'])} of each output's largest value"
    if network := report["rc"]:
        yield f"{network['form'].capitalize()} stage", f"{'R':>14}{'C':>14}{'τ (s)':>14}"
        if network["series"]:
            yield "in series", f"{network['series']:14.7g}"
        for at, stage in enumerate(
            zip(network["resistances"], network["capacitances"], network["time_constants"], strict=True)
        ):
            yield str(at + 1), "".join(f"{value:14.7g}" for value in stage)
        yield "Total", f"{network['total']:14.7g}"
