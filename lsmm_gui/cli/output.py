"""Print a command's report, as JSON or for people."""

import json
import math
import sys
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from lsmm_gui.files.matrix_text import plain_line
from lsmm_gui.jobs.loop.figures import gap_figure
from lsmm_gui.jobs.table import fits_poles
from lsmm_gui.kinds.table import figures_of
from lsmm_gui.reduction.figure import Rank
from lsmm_gui.reduction.result import Result
from lsmm_gui.systems.plane import format_complex

Report: TypeAlias = dict[str, Any]
Rows: TypeAlias = Iterator[tuple[str, str]]
_NAMELESS: Report = {"input_names": (), "output_names": ()}  # A form with a size names its own ports.
_ANSWERS = {True: "yes", False: "no", None: "unknown"}


def print_report(command: str, report: Report, as_json: bool) -> None:
    """Print the report. Its `rows` are for people, and are no part of the JSON object."""
    if as_json:
        print(json.dumps(_strict({key: x for key, x in report.items() if key != "rows"}), allow_nan=False))
        return
    if command not in ("response", "simulate"):
        rows = (
            report["rows"]
            if command == "reduce"
            else {"info": _info_rows, "modes": _mode_rows}[command](report)
        )
        for label, text in rows:
            print(f"{label:<23} {plain_line(text)}")
    elif not report["files"]:
        _print_response(report)
    for file in report.get("files", ()):
        print(f"Wrote {plain_line(file)}")
    sys.stdout.flush()
    for kind in ("note", "warning"):
        for sentence in report[kind + "s"]:
            print(f"{kind.capitalize()}: {plain_line(sentence)}", file=sys.stderr)


def _strict(value: Any) -> Any:
    """Convert a value to plain Python for JSON, with None in place of infinity and NaN."""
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
    digits = [14 if title.startswith("Time") else 8 for title in columns]  # Clock times need them all.
    for row in zip(*columns.values(), strict=True):
        print(
            *(f"{x:{width}.{count}g}" for x, width, count in zip(row, widths, digits, strict=True)), sep="  "
        )


def _model_rows(report: Report) -> Rows:
    yield "Model", report["name"]
    if channel := report["channel"]:
        yield "Channel", f"input {channel['input']} to output {channel['output']}"
    for side in "input", "output":
        names, units = report[f"{side}_names"], report[f"{side}_units"] or [""] * report[f"{side}s"]
        if any(names):
            named = (f"{name} ({unit})" if unit else name for name, unit in zip(names, units, strict=True))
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
    yield from report["rows"]
    yield "Inputs", str(report["inputs"])
    yield "Outputs", str(report["outputs"])
    if "stable" in report:
        yield "Stable", _ANSWERS[report["stable"]]
    if report.get("passive") is not None:
        yield "Passive", _ANSWERS[report["passive"]]


def _mode_rows(report: Report) -> Rows:
    yield from _model_rows(report)
    shares = report["shares"]
    yield "Mode", f"{'rad/s':>14}{'Hz':>14}{'damping':>12}" + ("" if shares is None else f"{'share':>10}")
    for row, (omega, damping) in enumerate(zip(report["frequencies"], report["damping"], strict=True)):
        share = "" if shares is None else f"{100 * shares[row]:8.2f} %"
        yield str(row + 1), f"{omega:14.7g}{omega / math.tau:14.7g}{100 * damping:10.4g} %{share}"


def result_rows(result: Result, report: Report, family: Sequence[Result]) -> list[tuple[str, str]]:
    """List the (label, text) rows that `lsmm reduce` prints.

    The main figures come first, then the full and the reduced model, and then the minor figures. Last is a
    row for each result in `family`, which holds the reductions to other orders.
    """
    figures = figures_of(result)
    if report["nu_gap"] is not None:
        figures.append(gap_figure(report["nu_gap"]))
    headlines = {member.size: figures_of(member)[0] for member in family}
    word = result.size_name.capitalize()
    return [
        *((figure.label, figure.line) for figure in figures if figure.rank < Rank.MINOR),
        *_model_rows(report if fits_poles(result.settings) else report | _NAMELESS),
        *_reduced_model_rows(result),
        *((figure.label, figure.line) for figure in figures if figure.rank is Rank.MINOR),
        *((f"{word} {order}", f"{figure.label}: {figure.line}") for order, figure in headlines.items()),
    ]


def _reduced_model_rows(result: Result) -> Rows:
    settings = result.settings
    if result.form and result.form.size:
        yield "Size", result.form.summary
        yield from result.form.rows()
        return
    yield "Order", f"{result.order} ({settings.strategy} poles, objective {settings.effective_objective})"
    yield "Fitted by", result.method
    if conditions := sum(point.conditions for point in result.points):
        yield "Conditions", str(conditions)
    yield "Stable by itself" if result.loop else "Stable", _ANSWERS[result.stable]
    if not result.curves.measured:
        yield "System stable", _ANSWERS[result.system_stable]
    if result.passive is not None:
        yield "Passive", _ANSWERS[result.passive]
    yield from result.form.rows() if result.form else ()
    for row, pole in enumerate(result.poles[result.poles.imag >= 0].tolist()):
        text = format_complex(pole, 7)
        yield "" if row else "Poles", f"{text} and its conjugate" if pole.imag else text
