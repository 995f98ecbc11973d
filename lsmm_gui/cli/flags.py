"""The commands and their flags."""

import argparse
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import Any, NoReturn, get_args

from lsmm_gui import __version__
from lsmm_gui.errors import LsmmError
from lsmm_gui.files.expression import parse_list, parse_real
from lsmm_gui.files.options import ReadOptions
from lsmm_gui.reduction.declaration import Declaration
from lsmm_gui.reduction.settings import FIT, MODEL, POINTS, STRUCTURES, Passivity, Point, declarations
from lsmm_gui.systems.examples import EXAMPLES
from lsmm_gui.systems.weighting import Curve

NAMED_STRATEGIES = ("slowest", "dominant", "optimal")
_EPILOG = """Frequencies are in rad/s. Numbers may be written as 1e3, 2.5k, 2*pi*50 or 1+2j.
Conjugates of points and poles are implied."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, epilog=_EPILOG, **options)
        # A word such as -1,-2+3j is a value; argparse has no public way to say so.
        self._negative_number_matcher = re.compile(r"-(?![-oh])")

    def group(self, title: str) -> Any:
        """Return the group of flags with this heading, and make it if it does not exist yet."""
        known = (group for group in self._action_groups if group.title == title)
        return next(known, None) or self.add_argument_group(title)

    def error(self, message: str) -> NoReturn:
        raise LsmmError(f"{message.rstrip('.')}. See `{self.prog} --help`.")


def parse_flags(argv: Sequence[str]) -> argparse.Namespace:
    # A bare --passive must not take the model that follows it for its value.
    words = [
        "--passive=auto" if word == "--passive" and following not in get_args(Passivity) else word
        for word, following in zip(argv, [*argv[1:], ""], strict=False)
    ]
    return build_parser().parse_args(words)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="lsmm", description="Model reduction by least squares moment matching.")
    parser.add_argument("--version", action="version", version=f"lsmm {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary, add_flags in (
        ("info", "describe a model", None),
        ("modes", "list a model's natural frequencies and damping", _add_modes_flags),
        ("response", "compute a model's frequency response", _add_response_flags),
        ("simulate", "compute a model's response to a signal in time", _add_simulate_flags),
        ("reduce", "reduce a model, or run a study again", _add_reduce_flags),
    ):
        command = commands.add_parser(name, help=summary, description=summary.capitalize() + ".")
        command.add_argument("--json", action="store_true", help="print one JSON object")
        if add_flags:
            add_flags(command)
        if name in ("response", "reduce"):
            command.add_argument(
                "--scheduler", metavar="ADDRESS", help="send sparse solves to a Dask cluster"
            )
        _add_model_flags(command)
        _add_setting_flags(command, name == "reduce")
    return parser


def _add_model_flags(parser: _Parser) -> None:
    examples = ", ".join(EXAMPLES)
    parser.add_argument("model", metavar="MODEL", help=f"a model file, a study, or example:NAME ({examples})")
    add = parser.group(MODEL).add_argument
    add("--variable", metavar="NAME", help="the model to take from the file; a.b inside a struct")
    add("--input", type=_positions, metavar="I,I,…", help="inputs, counted from 1 (default: all)")
    add("--output", type=_positions, metavar="J,J,…", help="outputs, counted from 1 (default: all)")
    for option in fields(ReadOptions):
        add("--" + option.name.replace("_", "-"), **option.metadata)


def _add_setting_flags(parser: _Parser, reduces: bool) -> None:
    for declared in declarations():
        if declared.help and (reduces or declared.group in (MODEL, STRUCTURES)):
            add = parser.group(declared.group).add_argument
            add(
                declared.flag, dest=declared.name, help=declared.help.replace("%", "%%"), **_parsing(declared)
            )
            if declared.choices and bool in declared.kinds:
                off = "--no-" + declared.flag.removeprefix("--")
                add(
                    off,
                    dest=declared.name,
                    action="store_const",
                    const=False,
                    help=f"switch off a study's {declared.flag}",
                )


def _parsing(declared: Declaration) -> dict[str, Any]:
    """Choose the keywords with which `argparse` reads a value of the setting's type."""
    kind, words = declared.kinds[0] if declared.kinds else str, declared.choices
    if kind is bool and words:
        return {"nargs": "?", "type": lambda word: word == "auto" or word, "metavar": "|".join(words)}
    if kind is bool:
        return {"action": argparse.BooleanOptionalAction}
    by_kind: dict[Any, dict[str, Any]] = {
        str: {"choices": words or None},
        int: {"type": _whole},
        float: {"type": lambda text: text if text in words else _real(text)},
        tuple[float, float]: {"type": _real, "nargs": 2},
        tuple[str, ...]: {"type": _words, "action": "extend"},
        Curve: {"type": _corners},
    }
    return {"metavar": declared.metavar, **by_kind.get(kind, {})}  # Any other is read by `study/sources`.


def _add_modes_flags(parser: _Parser) -> None:
    parser.add_argument("--count", type=_whole, metavar="N", help="list only the lowest N modes")


def _add_response_flags(parser: _Parser) -> None:
    where = parser.add_mutually_exclusive_group().add_argument
    where("--omega", type=_reals, metavar="W,W,…", help="frequencies (default: the data's own, or automatic)")
    where("--band", type=_real, nargs=2, metavar=("LO", "HI"), help="a band to sweep logarithmically")
    add = parser.add_argument
    add("--samples", type=_whole, metavar="N", help="the number of frequencies in the band")
    add("--exact", action="store_true", help="solve at every frequency, and use no faster projection")
    add("-o", dest="file", metavar="FILE.csv", help="write the response as CSV")


def _add_simulate_flags(parser: _Parser) -> None:
    add = parser.add_argument
    add(
        "--signal",
        metavar="FILE",
        help="a column of times, and one for each input; or pulses:WIDTH,PERIOD,COUNT,HEIGHT,… "
        "(default: a study's own)",
    )
    add("--ambient", type=_real, metavar="T", help="the temperature in °C that the outputs start from")
    add(
        "--interpolate",
        action=argparse.BooleanOptionalAction,
        help="join the inputs by lines (default: hold them)",
    )
    add(
        "--every",
        type=_real,
        metavar="SECONDS",
        help="the time between rows (default: the signal's own times)",
    )
    add("-o", dest="file", metavar="FILE.csv", help="write the outputs as CSV")


def _add_reduce_flags(parser: _Parser) -> None:
    size = parser.add_mutually_exclusive_group().add_argument
    size("--order", type=_whole, metavar="R", help="the number of states")
    size(
        "--tolerance",
        type=_real,
        metavar="X",
        help="find the smallest order with a peak error ≤ X × peak |W|, or the smallest superelement "
        "with an error after assembly ≤ X",
    )
    add = parser.add_argument
    add(
        "-o",
        dest="files",
        action="append",
        default=[],
        metavar="FILE",
        help="write the model (.mat .npz .mtx .m .cir .sNp .ts .c .fmu .pch), both responses (.csv) "
        "or the study (.lsmm); repeatable",
    )
    add("--precision", choices=("double", "single"), help="the precision of C code (default: double)")
    add("--family", action="store_true", help="put the other orders in the .mat file too")
    add("--refit", action="store_true", help="fit afresh, in place of the model that a study holds")
    add("--model", dest="variant", metavar="FILE", help="use the study's settings on this model")
    add("--reset", action="store_true", help="take a study's model but none of its settings")
    _add_point_flags(parser.group(POINTS).add_argument)
    _add_pole_flags(parser.group(FIT).add_argument)


def _add_point_flags(add: Callable[..., Any]) -> None:
    add("--omega", type=_frequencies, action="extend", metavar="W[:K],…", help="points ±jW, moments 0 to K")
    add("--points", type=_points, action="extend", metavar="S[:K],…", help="points anywhere in the s-plane")
    add("--weights", type=_reals, metavar="X,X,…", help="a weight for each point, those of --omega first")
    add("--pin", type=_positions, metavar="N,N,…", help="match the N-th points exactly, counted from 1")
    add("--automatic", action="store_true", help="add automatic points to your own")


def _add_pole_flags(add: Callable[..., Any]) -> None:
    add(
        "--poles",
        type=_strategy,
        metavar="slowest|dominant|optimal|P,P,…",
        help="how the poles are chosen, or a list of them (default: optimal)",
    )
    add("--lock", type=_poles, metavar="P,P,…", help="poles that stay while the others are optimised")
    add("--delta", type=_reals, metavar="X,X,…", help="Δ; take the eigenvalues of S − ΔL nearest to --poles")


def _value(parse: Callable[[str], Any]) -> Callable[[str], Any]:
    """Wrap a parser of a flag's value, so that argparse shows its `LsmmError` after the flag's name."""

    def convert(text: str) -> Any:
        try:
            return parse(text)
        except LsmmError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return convert


_real = _value(parse_real)


@_value
def _whole(text: str) -> int:
    if not (number := parse_real(text)).is_integer():
        raise LsmmError(f"{text!r} is not a whole number.")
    return int(number)


def _numbers(text: str) -> list[complex]:
    """Parse a list of numbers. A comma always separates them here, and is never a decimal mark."""
    if not (numbers := parse_list(text.replace(",", ";"))):
        raise LsmmError("A number is missing. Give numbers separated by commas.")
    return numbers


@_value
def _reals(text: str) -> list[float]:
    numbers = _numbers(text)
    if any(number.imag for number in numbers):
        raise LsmmError("Give real numbers, with no j.")
    return [number.real for number in numbers]


def _positions(text: str) -> list[int]:
    return [_whole(item) for item in text.split(",")]


def _words(text: str) -> list[str]:
    return [item.strip() for item in text.split(",")]


@_value
def _corners(text: str) -> list[tuple[float, float]]:
    pairs = [item.split(":") for item in _words(text)]
    if any(len(pair) != 2 for pair in pairs):
        raise LsmmError("Give each corner as FREQUENCY:GAIN, as in 1:1,10:0.01.")
    return [(parse_real(omega), parse_real(gain)) for omega, gain in pairs]


@_value
def _points(text: str) -> list[Point]:
    points = []
    for item in text.strip(", ").split(","):
        place, colon, order = item.partition(":")
        points += [Point(s, _whole(order) if colon else 0) for s in _numbers(place)]
    return points


@_value
def _frequencies(text: str) -> list[Point]:
    points = _points(text)
    if any(point.s.imag for point in points):
        raise LsmmError("Frequencies are real. Give complex points with --points.")
    return [Point(1j * point.s.real, point.order) for point in points]


@_value
def _poles(text: str) -> list[complex]:
    """Parse a list of poles. A pole that is followed by its conjugate, as in a list from `eig`, counts as
    one pair."""
    poles, unpaired = [], Counter[complex]()
    for pole in _numbers(text):
        if pole.imag and unpaired[pole.conjugate()]:
            unpaired[pole.conjugate()] -= 1
        else:
            unpaired[pole] += 1
            poles.append(pole)
    return poles


def _strategy(text: str) -> str | list[complex]:
    if text.isalpha() and text not in NAMED_STRATEGIES:
        raise argparse.ArgumentTypeError(f"Choose from {', '.join(NAMED_STRATEGIES)}, or list the poles.")
    return text if text in NAMED_STRATEGIES else _poles(text)
