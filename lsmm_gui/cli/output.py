"""Print a command's report, as JSON or for people."""

import json
import math
import sys
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np

from lsmm_gui.cli.loop_report import family_text, loop_rows
from lsmm_gui.cli.time_rows import further_rows, record_rows
from lsmm_gui.files.matrix_text import plain_line
from lsmm_gui.systems.plane import format_complex

Report: TypeAlias = dict[str, Any]
Rows: TypeAlias = Iterator[tuple[str, str]]
_ANSWERS = {True: "yes", False: "no", None: "unknown"}


def print_report(command: str, report: Report, as_json: bool) -> None:
    if as_json:
        print(json.dumps(_strict(report), allow_nan=False))
        return
    if command not in ("response", "simulate"):
        for label, text in {"info": _info_rows, "modes": _mode_rows, "reduce": _result_rows}[command](report):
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
    columns = report["columns"]
    widths = [max(len(title), 15) for title in columns]
    print(*map(str.rjust, columns, widths), sep="  ")
    for row in zip(*columns.values(), strict=True):
        print(*(f"{value:{width}.8g}" for value, width in zip(row, widths, strict=True)), sep="  ")


def _model_rows(report: Report) -> Rows:
    yield "Model", report["name"]
    if channel := report["channel"]:
        yield "Channel", f"input {channel['input']} to output {channel['output']}"
    for side in "input", "output":
        names, units = report[f"{side}_names"], report[f"{side}_units"] or [""] * report[f"{side}s"]
        if any(names):
            named = (name + f" ({unit})" * bool(unit) for name, unit in zip(names, units, strict=True))
            yield f"{side.capitalize()} names", ", ".join(named)
    if report["impedances"] is not None:
        ohms = [format_complex(complex(*pair)) for pair in report["impedances"]]
        yield (
            "Network",
            f"{report['parameters']}, for {', '.join(ohms if len(set(ohms)) > 1 else ohms[:1])} Ω",
        )
    if "delay" in report and report["delay"].any():
        yield "Longest delay", f"{report['delay'].max():.6g} s"
    if report["sample_time"]:
        yield "Sample time", f"{report['sample_time']:.6g} s"
    if report.get("band") is not None:
        yield "Band", "{:.6g} to {:.6g} rad/s".format(*report["band"])


def _info_rows(report: Report) -> Rows:
    yield from _model_rows(report)
    if "span" in report:
        yield "Samples", "{} (a record, from {:.6g} to {:.6g} s)".format(report["samples"], *report["span"])
    elif "samples" in report:
        yield "Samples", f"{report['samples']} (a measured response)"
    elif "degrees_of_freedom" in report:
        size = report["degrees_of_freedom"]
        kind = (
            "a thermal model, given by C and K"
            if size == report["states"]
            else "a structure, given by M and K"
        )
        yield "Degrees of freedom", f"{size} ({kind})"
    else:
        kinds = ["sparse" if report["sparse"] else "dense", *["descriptor"] * report["descriptor"]]
        yield "States", f"{report['states']} ({', '.join(kinds)})"
    yield "Inputs", str(report["inputs"])
    yield "Outputs", str(report["outputs"])
    if "stable" in report:
        yield "Stable", _ANSWERS[report["stable"]]
    if report.get("passive") is not None:
        yield "Passive", _ANSWERS[report["passive"]]


def _mode_rows(report: Report) -> Rows:
    yield from _model_rows(report)
    shares = report["shares"]
    yield "Mode", f"{'rad/s':>14}{'Hz':>14}{'damping':>12}" + f"{'share':>10}" * (shares is not None)
    for row, (omega, damping) in enumerate(zip(report["frequencies"], report["damping"], strict=True)):
        share = "" if shares is None else f"{100 * shares[row]:8.2f} %"
        yield str(row + 1), f"{omega:14.7g}{omega / math.tau:14.7g}{100 * damping:10.4g} %{share}"


def _result_rows(report: Report) -> Rows:
    yield from _model_rows(report)
    yield "Order", f"{report['order']} ({report['strategy']} poles, objective {report['objective']})"
    yield "Fitted by", report["method"]
    yield from loop_rows(report["loop"])
    yield "Stable by itself" if report["loop"] else "Stable", _ANSWERS[report["stable"]]
    if not report["record"]:
        yield "System stable", _ANSWERS[report["system_stable"]]
    if report["passive"] is not None:
        yield "Passive", _ANSWERS[report["passive"]]
    yield from record_rows(report) if report["record"] else _error_rows(report)
    yield from further_rows(report)
    poles = (complex(real, imaginary) for real, imaginary in report["poles"] if imaginary >= 0)
    for row, pole in enumerate(poles):
        yield "" if row else "Poles", format_complex(pole, 7) + " and its conjugate" * bool(pole.imag)
    for member in report.get("family", ()):
        text = family_text(member["loop"]) if member["loop"] else f"peak error {member['peak']:.6g}"
        yield f"Order {member['order']}", text + _doubt(member)


def _error_rows(report: Report) -> Rows:
    share, where = 100 * report["peak_fraction"], report["peak_frequency"]
    yield (
        "Peak error",
        f"{report['peak']:.6g} at {where:.6g} rad/s ({share:.3g} % of the peak gain){_doubt(report)}",
    )
    if report["static_error"] is not None:
        yield "Static error", f"{100 * report['static_error']:.3g} % of the gain at DC"
    if report["weighted"] is not None:
        yield "Weighted peak error", f"{100 * report['weighted']:.3g} %{_doubt(report)}"
    for label, key in (
        ("Relative error", "relative"),
        ("H2 error", "h2"),
        ("R.m.s. error", "rms"),
        ("ν-gap", "nu_gap"),
        ("Largest gain", "max_gain"),
        ("Conditions", "conditions"),
        ("Index J", "index"),
        ("Residual norm", "residual_norm"),
        ("Worst point", "worst_point"),
        ("Steady-state r.m.s.", "steady_state_rms"),
        ("  over 0 to 10 s", "steady_state_rms_10s"),
    ):
        if report[key] is not None:
            yield label, f"{report[key]:.7g}"


def _doubt(errors: Report) -> str:
    return "" if errors["confirmed"] else ", unconfirmed"
