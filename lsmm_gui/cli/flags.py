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
from lsmm_gui.reduction.settings import Feedthrough, Objective, Point
from lsmm_gui.systems.examples import EXAMPLES

NAMED_STRATEGIES = ("slowest", "dominant", "optimal")
_EPILOG = """Frequencies are in rad/s. Numbers may be written as 1e3, 2.5k, 2*pi*50 or 1+2j.
Conjugates of points and poles are implied."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, epilog=_EPILOG, **options)
        # A word such as -1,-2+3j is a value; argparse has no public way to say so.
        self._negative_number_matcher = re.compile(r"-(?![-oh])")

    def error(self, message: str) -> NoReturn:
        raise LsmmError(f"{message.rstrip('.')}. See `{self.prog} --help`.")


def parse_flags(argv: Sequence[str]) -> argparse.Namespace:
    return build_parser().parse_args(argv)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="lsmm", description="Model reduction by least squares moment matching.")
    parser.add_argument("--version", action="version", version=f"lsmm {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary, add_flags in (
        ("info", "describe a model", None),
        ("response", "compute a model's frequency response", _add_response_flags),
        ("reduce", "reduce a model, or run a study again", _add_reduce_flags),
    ):
        command = commands.add_parser(name, help=summary, description=summary.capitalize() + ".")
        command.add_argument("--json", action="store_true", help="print one JSON object")
        if add_flags:
            add_flags(command)
            command.add_argument(
                "--scheduler", metavar="ADDRESS", help="send sparse solves to a Dask cluster"
            )
        _add_model_flags(command)
    return parser


def _add_model_flags(parser: argparse.ArgumentParser) -> None:
    examples = ", ".join(EXAMPLES)
    parser.add_argument("model", metavar="MODEL", help=f"a model file, a study, or example:NAME ({examples})")
    add = parser.add_argument_group("the model").add_argument
    add("--variable", metavar="NAME", help="which of the file's models; dotted inside structs")
    add(
        "--input",
        type=_whole,
        metavar="I",
        help="one channel's input, counted from 1 (default: all channels)",
    )
    add("--output", type=_whole, metavar="J", help="that channel's output, counted from 1")
    for option in fields(ReadOptions):
        add("--" + option.name.replace("_", "-"), **option.metadata)


def _add_response_flags(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group().add_argument
    where("--omega", type=_reals, metavar="W,W,…", help="frequencies (default: the data's own, or automatic)")
    where("--band", type=_real, nargs=2, metavar=("LO", "HI"), help="a band to sweep logarithmically")
    add = parser.add_argument
    add("--samples", type=_whole, metavar="N", help="the number of frequencies in the band")
    add("--exact", action="store_true", help="solve at every frequency, with no fast path")
    add("-o", dest="file", metavar="FILE.csv", help="write the response as CSV")


def _add_reduce_flags(parser: argparse.ArgumentParser) -> None:
    size = parser.add_mutually_exclusive_group().add_argument
    size("--order", type=_whole, metavar="R", help="the number of states")
    size(
        "--tolerance",
        type=_real,
        metavar="X",
        help="find the smallest order with a peak error ≤ X × peak |W|",
    )
    add = parser.add_argument
    add(
        "-o",
        dest="files",
        action="append",
        default=[],
        metavar="FILE",
        help="write the model (.mat .npz .mtx .m), both responses (.csv) or the study (.lsmm); repeatable",
    )
    add("--family", action="store_true", help="put the other orders in the .mat file too")
    add("--reset", action="store_true", help="take a study's model but none of its settings")
    _add_point_flags(parser.add_argument_group("interpolation points (default: automatic)").add_argument)
    _add_fit_flags(parser.add_argument_group("poles and fit").add_argument)


def _add_point_flags(add: Callable[..., Any]) -> None:
    add("--omega", type=_frequencies, action="extend", metavar="W[:K],…", help="points ±jW, moments 0 to K")
    add("--points", type=_points, action="extend", metavar="S[:K],…", help="points anywhere in the s-plane")
    add("--weights", type=_reals, metavar="X,X,…", help="one for each point; those of --omega come first")
    add("--pin", type=_positions, metavar="N,N,…", help="match the N-th points exactly, counted from 1")
    add("--automatic", action="store_true", help="add automatic points to your own")
    add("--band", type=_real, nargs=2, metavar=("LO", "HI"), help="where the model has to be good")


def _add_fit_flags(add: Callable[..., Any]) -> None:
    add("--poles", type=_strategy, metavar="slowest|dominant|optimal|P,P,…", help="default: optimal")
    add("--lock", type=_poles, metavar="P,P,…", help="poles that stay while the others are optimised")
    add("--delta", type=_reals, metavar="X,X,…", help="Δ; take the eigenvalues of S − ΔL nearest to --poles")
    add("--objective", choices=get_args(Objective), help="default: h2 with automatic points, else index")
    add("--feedthrough", choices=get_args(Feedthrough), help="keep the model's D (default), or fit it")
    add("--match-dc", action=argparse.BooleanOptionalAction, help="match the gain at frequency 0 exactly")


def _value(parse: Callable[[str], Any]) -> Callable[[str], Any]:
    """Let argparse show our message, after the name of the flag."""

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
    """Commas always separate here: they are never decimal."""
    if not (numbers := parse_list(text.replace(",", ";"))):
        raise LsmmError("A number is missing. Give numbers apart by commas.")
    return numbers


@_value
def _reals(text: str) -> list[float]:
    numbers = _numbers(text)
    if any(number.imag for number in numbers):
        raise LsmmError("Give real numbers, with no j.")
    return [number.real for number in numbers]


def _positions(text: str) -> list[int]:
    return [_whole(item) for item in text.split(",")]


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
    """A pole that is followed by its conjugate, as in a list from `eig`, is one pair and not two."""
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
