"""What a model's inputs and outputs are called, and what kind of network it describes."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeVar

from lsmm_gui.systems.arrays import Channel

T = TypeVar("T")
Parameters = Literal["S", "Y", "Z"]


def picked(items: tuple[T, ...], positions: Sequence[int]) -> tuple[T, ...]:
    """Pick the items at `positions`. An empty tuple stays empty."""
    return tuple(items[position] for position in positions) if items else ()


def _number(numbers: tuple[int, ...], index: int) -> int:
    return numbers[index] if numbers else int(index) + 1


@dataclass(frozen=True)
class Labels:
    """The names and units of a model's inputs and outputs, for plots, reports and exports.

    They are only text, and are never evaluated. Each tuple is empty, or has one entry for each input or
    output. An entry may be blank.

    Args:
        inputs: The name of each input. One without a name is shown by its number.
        outputs: The name of each output.
        input_units: The unit of each input, such as "N".
        output_units: The unit of each output.
        symbol: "S", "Y" or "Z" if the channels are network parameters, which are named as in S21. A model
            with a `Network` sets it.
        hertz: Whether frequencies are shown in Hz, as the user's file gave them.
        input_numbers: For a part of a model, the number of each input in the whole, counted from 1.
        output_numbers: The same for the outputs.

    Example:
        >>> from lsmm_gui import Labels, StateSpace
        >>> labels = Labels(("force",), ("position",), ("N",), ("m",))
        >>> model = StateSpace([[-1.0]], [1.0], [1.0], labels=labels)
        >>> model.labels.channel((0, 0)), model.labels.unit((0, 0))
        ('force → position', 'm/N')
    """

    inputs: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ()
    input_units: tuple[str, ...] = ()
    output_units: tuple[str, ...] = ()
    symbol: str = ""
    hertz: bool = False
    input_numbers: tuple[int, ...] = ()
    output_numbers: tuple[int, ...] = ()

    def input(self, index: int) -> str:
        return (self.inputs and self.inputs[index]) or str(_number(self.input_numbers, index))

    def output(self, index: int) -> str:
        return (self.outputs and self.outputs[index]) or str(_number(self.output_numbers, index))

    def channel(self, channel: Channel) -> str:
        """Name a channel: `S21`, `Sdc21` for the mixed-mode ports d2 and c1, or else `input → output`."""
        output, input = self.output(channel[0]), self.input(channel[1])
        if not self.symbol:
            return f"{input} → {output}"
        to, of = (re.fullmatch(r"([dcs])([0-9]+)", name) for name in (output, input))
        if to and of:
            modes, ports = to[1] + of[1], (int(to[2]), int(of[2]))
        else:
            modes, ports = (
                "",
                (_number(self.output_numbers, channel[0]), _number(self.input_numbers, channel[1])),
            )
        return self.symbol + modes + ("," if max(ports) > 9 else "").join(map(str, ports))

    def unit(self, channel: Channel) -> str:
        """Return the unit of the channel's gain, which is blank if it is not known."""
        if self.symbol:
            return {"Y": "S", "Z": "Ω"}.get(self.symbol, "")
        above = self.output_units[channel[0]] if self.output_units else ""
        below = self.input_units[channel[1]] if self.input_units else ""
        below = f"({below})" if re.search(r"[/·* ]", below) else below
        return f"{above or 1}/{below}" if below else above

    def restricted(self, outputs: Sequence[int], inputs: Sequence[int]) -> Labels:
        return replace(
            self,
            inputs=picked(self.inputs, inputs),
            outputs=picked(self.outputs, outputs),
            input_numbers=tuple(_number(self.input_numbers, index) for index in inputs),
            output_numbers=tuple(_number(self.output_numbers, index) for index in outputs),
            input_units=picked(self.input_units, inputs),
            output_units=picked(self.output_units, outputs),
        )


@dataclass(frozen=True)
class Network:
    """Marks a square model as the scattering, admittance or impedance matrix of an electrical network.

    LSMM can then convert the model between the three, and knows what passive means for it.

    Args:
        parameters: "S", "Y" or "Z".
        impedances: The reference impedance of each port in Ω. The default is 50 Ω at every port.

    Example:
        >>> from lsmm_gui import Measured, Network
        >>> reflection = Measured([1e9, 2e9], [0.1, 0.2 - 0.1j], network=Network("S"))
        >>> reflection.network
        Network(parameters='S', impedances=(50.0,))
    """

    parameters: Parameters = "S"
    impedances: tuple[complex, ...] = ()
