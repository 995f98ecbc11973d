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
from lsmm_gui.reduction.objectives import OBJECTIVES
from lsmm_gui.reduction.settings import Feedthrough, Measure, Passivity, Point
from lsmm_gui.systems.examples import EXAMPLES
from lsmm_gui.systems.labels import Parameters

NAMED_STRATEGIES = ("slowest", "dominant", "optimal")
_SWITCH = argparse.BooleanOptionalAction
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
    return parser


def _add_model_flags(parser: argparse.ArgumentParser) -> None:
    examples = ", ".join(EXAMPLES)
    parser.add_argument("model", metavar="MODEL", help=f"a model file, a study, or example:NAME ({examples})")
    add = parser.add_argument_group("the model").add_argument
    add("--variable", metavar="NAME", help="which of the file's models; dotted inside structs")
    add("--input", type=_positions, metavar="I,I,…", help="inputs, counted from 1 (default: all)")
    add("--output", type=_positions, metavar="J,J,…", help="outputs, counted from 1 (default: all)")
    add("--parameters", choices=get_args(Parameters), help="take a network as S, Y or Z")
    for option in fields(ReadOptions):
        add("--" + option.name.replace("_", "-"), **option.metadata)
    _add_structure_flags(parser.add_argument_group("structures (a DOF is a row from 1, or NODE:DIRECTION)"))


def _add_structure_flags(group: Any) -> None:
    add = group.add_argument
    add("--force", dest="forces", type=_words, action="extend", metavar="DOF,…", help="the inputs")
    add("--sensor", dest="sensors", type=_words, action="extend", metavar="DOF,…", help="the outputs")
    add("--measure", choices=get_args(Measure), help="what the sensors give (default: displacement)")
    add = group.add_mutually_exclusive_group().add_argument
    add("--damping-ratio", type=_real, metavar="Z", help="of every mode: 0.02 is 2 %%")
    add("--rayleigh", type=_real, nargs=2, metavar=("ALPHA", "BETA"), help="damping ALPHA·M + BETA·K")


def _add_modes_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--count", type=_whole, metavar="N", help="how many of the lowest modes")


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
        help="write the model (.mat .npz .mtx .m .cir .sNp .ts), both responses (.csv) "
        "or the study (.lsmm); repeatable",
    )
    add("--family", action="store_true", help="put the other orders in the .mat file too")
    add("--reset", action="store_true", help="take a study's model but none of its settings")
    _add_point_flags(parser.add_argument_group("interpolation points (default: automatic)").add_argument)
    _add_fit_flags(parser.add_argument_group("poles and fit").add_argument)
    _add_weight_flags(parser.add_argument_group("what counts").add_argument)
    _add_constraint_flags(parser.add_argument_group("networks and constraints").add_argument)


def _add_point_flags(add: Callable[..., Any]) -> None:
    add("--omega", type=_frequencies, action="extend", metavar="W[:K],…", help="points ±jW, moments 0 to K")
    add("--points", type=_points, action="extend", metavar="S[:K],…", help="points anywhere in the s-plane")
    add("--weights", type=_reals, metavar="X,X,…", help="one for each point; those of --omega come first")
    add("--pin", type=_positions, metavar="N,N,…", help="match the N-th points exactly, counted from 1")
    add("--automatic", action="store_true", help="add automatic points to your own")
    add(
        "--pull", action=_SWITCH, help="beside automatic points, weight your own so that they count (default)"
    )
    add("--band", type=_real, nargs=2, metavar=("LO", "HI"), help="where the model has to be good")


def _add_fit_flags(add: Callable[..., Any]) -> None:
    add("--poles", type=_strategy, metavar="slowest|dominant|optimal|P,P,…", help="default: optimal")
    add("--lock", type=_poles, metavar="P,P,…", help="poles that stay while the others are optimised")
    add("--delta", type=_reals, metavar="X,X,…", help="Δ; take the eigenvalues of S − ΔL nearest to --poles")
    add(
        "--objective",
        choices=tuple(OBJECTIVES),
        help="default: peak with a tolerance; h2 with automatic points; else index",
    )
    add("--feedthrough", choices=get_args(Feedthrough), help="keep the model's D (default), or fit it")
    add("--match-dc", action=_SWITCH, help="match the gain at frequency 0 exactly")


def _add_weight_flags(add: Callable[..., Any]) -> None:
    add("--weight-filter", metavar="EXPRESSION|FILE", help="a transfer function that multiplies the error")
    add("--weight-curve", type=_corners, metavar="W:GAIN,…", help="corners of a curve that does the same")
    add("--scale-channels", action=_SWITCH, help="let inputs and outputs count alike, whatever their units")


def _add_constraint_flags(add: Callable[..., Any]) -> None:
    add(
        "--passive",
        nargs="?",
        type=lambda word: word == "auto" or word,
        metavar="scattering|immittance",
        help="make the model passive (default kind: scattering for S-parameters, else immittance)",
    )
    add("--no-passive", dest="passive", action="store_const", const=False, help="lift a study's constraint")
    add("--max-gain", type=_real, metavar="X", help="bound the model's gain at all frequencies")
    add("--limit-outside", action=_SWITCH, help="hold down the gain outside the data or the band (default)")
    add("--delay", type=_delay, metavar="auto|SECONDS", help="take a pure delay out of measured data first")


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


def _words(text: str) -> list[str]:
    return [item.strip() for item in text.split(",")]


def _delay(text: str) -> str | float:
    return text if text == "auto" else _real(text)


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
