"""The figures of a fit in time, in words."""

from lsmm_gui.reduction.result import Result
from lsmm_gui.systems.arrays import Array
from lsmm_gui.ui.state.display import Display, percent
from lsmm_gui.wording import number


def caption(result: Result) -> str:
    goal = result.settings.goal
    if goal.is_relative:
        return "largest relative error in time"
    return "peak error in time, of the range" if goal.by_peak else "r.m.s. error in time, of the variation"


def _worst(errors: Array | None, result: Result) -> str:
    if errors is None:
        return ""
    name = result.model.labels.output(int(errors.argmax()))[:16]
    return percent(errors.max()) + f" in {'output ' * name.isdecimal()}{name}" * (len(errors) > 1)


def unseen(result: Result, display: Display) -> str:
    return _worst(result.record.unseen, result) if result.record else ""


def noise(result: Result, display: Display) -> str:
    return _worst(result.record.noise, result) if result.record else ""


def under_signal(result: Result, display: Display) -> str:
    return _worst(result.signal_errors, result)


def suggested_order(result: Result, display: Display) -> str:
    return str(result.record.suggested_order or "") if result.record else ""


def dead_time(result: Result, display: Display) -> str:
    return (
        display.time(float(result.model.delays.total().max()))
        if result.record and result.model.delays
        else ""
    )


def offsets(result: Result, display: Display) -> str:
    if not (result.record and (values := result.record.baseline.offsets[0]).any()):
        return ""
    return ", ".join(number(value, 5) for value in values[:4]) + ", …" * (len(values) > 4)
