"""Print a command's report, as JSON or for people."""

import json
import math
import sys
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np

from lsmm_gui.files.export import response_columns
from lsmm_gui.files.matrix_text import plain_line
from lsmm_gui.systems.plane import format_complex

Report: TypeAlias = dict[str, Any]
Rows: TypeAlias = Iterator[tuple[str, str]]


def print_report(command: str, report: Report, as_json: bool) -> None:
    if as_json:
        print(json.dumps(_strict(report), allow_nan=False))
        return
    if command != "response":
        for label, text in _info_rows(report) if command == "info" else _result_rows(report):
            print(f"{label:<22}{plain_line(text)}")
    elif not report["files"]:
        _print_response(report)
    for file in report.get("files", ()):
        print(f"Wrote {plain_line(file)}")
    sys.stdout.flush()
    for kind in ("note", "warning"):
        for sentence in report[kind + "s"]:
            print(f"{kind.capitalize()}: {plain_line(sentence)}", file=sys.stderr)


def _strict(value: Any) -> Any:
    """Plain Python values, with None for what is not finite, which JSON cannot say."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _print_response(report: Report) -> None:
    values = report["real"].astype(complex)
    values.imag = report["imag"]
    columns = response_columns(report["omega"], {"": values})
    widths = [max(len(title), 15) for title in columns]
    print(*map(str.rjust, columns, widths), sep="  ")
    for row in zip(*columns.values(), strict=True):
        print(*(f"{value:{width}.8g}" for value, width in zip(row, widths, strict=True)), sep="  ")


def _model_rows(report: Report) -> Rows:
    yield "Model", report["name"]
    if channel := report["channel"]:
        yield "Channel", f"input {channel['input']} to output {channel['output']}"
    if report["sample_time"]:
        yield "Sample time", f"{report['sample_time']:.6g} s"
    if report["band"] is not None:
        yield "Band", "{:.6g} to {:.6g} rad/s".format(*report["band"])


def _info_rows(report: Report) -> Rows:
    yield from _model_rows(report)
    if "samples" in report:
        yield "Samples", f"{report['samples']} (a measured response)"
    else:
        kinds = ["sparse" if report["sparse"] else "dense", *["descriptor"] * report["descriptor"]]
        yield "States", f"{report['states']} ({', '.join(kinds)})"
    yield "Inputs", str(report["inputs"])
    yield "Outputs", str(report["outputs"])
    if report["delay"].any():
        yield "Longest delay", f"{report['delay'].max():.6g} s"
    if report.get("stable") is not None:
        yield "Stable", "yes" if report["stable"] else "no"


def _result_rows(report: Report) -> Rows:
    yield from _model_rows(report)
    yield "Order", f"{report['order']} ({report['strategy']} poles, objective {report['objective']})"
    yield "Stable", "yes" if report["stable"] else "no"
    share, where = 100 * report["peak_fraction"], report["peak_frequency"]
    yield "Peak error", f"{report['peak']:.6g} at {where:.6g} rad/s ({share:.3g} % of the peak gain)"
    for label, key in (
        ("Relative error", "relative"),
        ("H2 error", "h2"),
        ("R.m.s. error", "rms"),
        ("Conditions", "conditions"),
        ("Index J", "index"),
        ("Residual norm", "residual_norm"),
        ("Worst point", "worst_point"),
        ("Steady-state r.m.s.", "steady_state_rms"),
        ("  over 0 to 10 s", "steady_state_rms_10s"),
    ):
        if report[key] is not None:
            yield label, f"{report[key]:.7g}"
    poles = (complex(real, imaginary) for real, imaginary in report["poles"] if imaginary >= 0)
    for row, pole in enumerate(poles):
        yield "" if row else "Poles", format_complex(pole, 7) + " and its conjugate" * bool(pole.imag)
    for member in report.get("family", ()):
        yield f"Order {member['order']}", f"peak error {member['peak']:.6g}"
