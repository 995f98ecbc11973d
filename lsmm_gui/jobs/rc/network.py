"""Networks of resistors and capacitors with one driving point, in Foster's form and in Cauer's."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal, localcontext
from typing import Literal

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.reduction.form import Form
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.model import StateSpace

Topology = Literal["foster", "cauer"]


@dataclass(frozen=True, eq=False)
class RcNetwork(Form):
    """The resistors and capacitors of a network with one port, the fastest stage first.

    Foster's form is a chain of stages, each a resistor in parallel with a capacitor. In Cauer's ladder each
    stage has its capacitor to the reference, and then its resistor to the next stage.
    """

    form: Topology
    resistances: Array
    capacitances: Array
    series: float = 0.0
    """A resistance before the first stage, which is the model's feedthrough."""

    @staticmethod
    def of(model: StateSpace, form: Topology) -> RcNetwork:
        """Make the network of a model that was reduced with `Settings.rc`.

        The model must have a diagonal A, stable poles and positive residues.
        """
        rates, residues = -np.diagonal(model.A), model.C[0] * model.B[:, 0]
        diagonal = np.array_equal(model.A, np.diag(-rates))
        positive = np.all(rates > 0) and np.all(residues > 0) and model.D[0, 0] >= 0
        if model.shape != (1, 1) or model.sample_time or model.delays or not (diagonal and positive):
            raise LsmmError(
                "This model is not a network of resistors and capacitors. Reduce it with --rc.", "rc"
            )
        rank = np.argsort(-rates)
        resistances, capacitances = (residues / rates)[rank], 1 / residues[rank]
        if form == "cauer":
            resistances, capacitances = _ladder(rates, residues)
        return RcNetwork(form, resistances, capacitances, float(model.D[0, 0]))

    @property
    def time_constants(self) -> Array:
        """R·C of each stage. Only in Foster's form are they those of the poles."""
        return self.resistances * self.capacitances

    @property
    def table(self) -> Array:
        """The number, R, C and τ of each stage. A series resistance is stage 0."""
        stages = np.column_stack(
            [np.arange(len(self.resistances)) + 1, self.resistances, self.capacitances, self.time_constants]
        )
        return np.vstack([[0, self.series, 0, 0], stages]) if self.series else stages

    @property
    def total(self) -> float:
        """The resistance in the steady state."""
        return self.series + float(self.resistances.sum())

    def rows(self) -> Iterator[tuple[str, str]]:
        yield f"{self.form.capitalize()} stage", f"{'R':>14}{'C':>14}{'τ (s)':>14}"
        for stage, *values in self.table:
            yield f"{stage:.0f}" if stage else "in series", "".join(f"{value:14.7g}" for value in values)


def _ladder(rates: Array, residues: Array) -> tuple[Array, Array]:
    """Compute the R and C of Cauer's ladder, as the continued fraction of Σ residue/(s + rate).

    Each division cancels up to as many digits as the numbers span decades, so decimal arithmetic with that
    many more digits is used.
    """
    decades = np.ptp(np.log10(rates)) + np.ptp(np.log10(residues))
    with localcontext(prec=int(2 * len(rates) * (decades + 17))):
        # Polynomials with their highest power first.
        numerator, denominator = np.zeros(0, object), np.array([Decimal(1)])
        for rate, residue in zip(map(Decimal, rates.tolist()), map(Decimal, residues.tolist()), strict=True):
            numerator = np.append(numerator, 0) + np.append(0, numerator) * rate + denominator * residue
            denominator = np.append(denominator, 0) + np.append(0, denominator) * rate
        stages = []
        for _ in rates:
            capacitance = denominator[0] / numerator[0]
            denominator = (denominator - capacitance * np.append(numerator, 0))[1:]
            resistance = numerator[0] / denominator[0]
            numerator = (numerator - resistance * denominator)[1:]
            stages.append((float(resistance), float(capacitance)))
    resistances, capacitances = np.array(stages).T
    return resistances, capacitances
