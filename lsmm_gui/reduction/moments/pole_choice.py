"""The strategies that choose poles without a search: slowest, dominant, typed, and from a typed Δ."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.reduction.moments.conditions import Conditions, coincide
from lsmm_gui.reduction.moments.poles import Poles
from lsmm_gui.reduction.moments.signal_generator import SignalGenerator
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.systems import limits, plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense import spectrum
from lsmm_gui.systems.dense.modal import Modal

_MOST_DELTA = 600  # The most entries of Δ. The eigenvalues cost the cube of their number, on every edit.
_ROUNDED = 100  # Computing Δ from an eigenvalue, and back, may move it by this many times its sensitivity.
_SENSITIVE = 1e-9  # A pole that rounding moves by this much of its size changes in the digits that are shown.


@dataclass(frozen=True, eq=False)
class Choice:
    """The chosen poles, with notes for the user, and the system's `spare` poles that were not taken."""

    poles: Poles
    notes: tuple[str, ...] = ()
    spare: Array = field(default_factory=lambda: np.zeros(0, complex))


def slowest_first(poles: Array, sample_time: float) -> Array:
    """Return the indices that sort the poles by their real part in the s-plane, largest first."""
    s = plane.to_s(poles, sample_time)
    return np.lexsort((s.imag, -s.real))


def system_poles(modes: Modal, settings: Settings, sample_time: float) -> Choice:
    """Take the system's slowest poles by real part, as the paper does, or those with the highest peaks."""
    if not len(modes):
        raise LsmmError(
            "The poles of this system are not known. Choose the optimal strategy, or type poles.", "strategy"
        )
    rank = slowest_first(modes.poles, sample_time)
    if settings.strategy == "dominant":
        decays = ~spectrum.lasting(modes.poles, sample_time)
        rank = np.lexsort((-spectrum.heights(modes, sample_time), decays))
    modes = modes[rank]
    taken, split = _take_leading(modes.poles, settings.order)
    chosen, spare = modes[taken], modes.poles[~taken]
    notes = []
    if split is not None:
        if chosen.states < settings.order:
            real = plane.from_s(-np.abs(plane.to_s(np.array([split]), sample_time)), sample_time)
            chosen += Modal(real, np.ones((1, modes.left.shape[1])), np.ones((1, modes.right.shape[1])))
        done = f"The real pole {chosen.poles[-1].real:.6g} is used instead."
        notes.append(_split_note(settings.order, split, done))
    elif chosen.states < settings.order:
        notes.append(f"The system has only {chosen.states} poles, so that is the order.")
    poles = Poles.fixed(chosen.poles, Poles.of(chosen).directions, modes.right.shape[1])
    return Choice(poles, tuple(notes), spare)


def typed_poles(values: Array, modes: Modal) -> Poles:
    """Make locked poles of these values. With several inputs, each takes the nearest mode's direction."""
    inputs = modes.right.shape[1]
    directions = np.ones((len(values), inputs), complex)
    if inputs > 1:
        directions = np.random.default_rng(0).normal(size=(len(values), inputs, 2)) @ [0.1, 0.1j]
        if len(modes):
            directions += Poles.of(modes).directions[np.argmin(np.abs(values[:, None] - modes.poles), axis=1)]
        directions = np.where(values.imag[:, None] == 0, directions.real, directions)
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return Poles.fixed(values, directions, inputs)


def delta_poles(conditions: Conditions, settings: Settings, sample_time: float) -> Choice:
    """Choose eigenvalues of S − ΔL: those nearest to the settings' poles, then the slowest stable ones."""
    if conditions.values.shape[1:] != (1, 1):
        raise LsmmError("A typed Δ is for one channel. Choose an input and an output.", "delta")
    if len(settings.delta) != conditions.count:
        raise LsmmError(
            f"Δ has {len(settings.delta)} entries, but the points make ν = {conditions.count} conditions. "
            "Give one entry for each, or choose another strategy.",
            "delta",
        )
    limits.require_at_most(conditions.count, _MOST_DELTA, "entries of Δ", "Use fewer points.", "delta")
    values, doubt = SignalGenerator(conditions.z, conditions.orders).eigenvalues(np.array(settings.delta))
    rank = slowest_first(values, sample_time)
    rank = rank[np.argsort(spectrum.lasting(values[rank], sample_time), kind="stable")].tolist()
    picked = []
    for wanted in settings.poles[: len(rank)]:
        picked.append(at := rank.pop(int(np.argmin(np.abs(values[rank] - wanted)))))
        # Rounding must not turn an integrator, or an undamped mode, into one that decays or grows.
        is_marginal = spectrum.on_axis(np.array([wanted]), sample_time)[0]
        if is_marginal and abs(values[at] - wanted) <= _ROUNDED * doubt[at]:
            values[at], doubt[at] = wanted, 0
    usable = np.array(picked + rank)[~coincide(conditions.z, values[picked + rank]).any(axis=0)]
    taken, split = _take_leading(values[usable], settings.order)
    chosen, doubt = values[usable[taken]], doubt[usable[taken]]
    poles = Poles.fixed(chosen, np.ones((len(chosen), 1)), 1)
    if not poles.states:
        raise LsmmError(
            f"No eigenvalues of S − ΔL make order {settings.order} without splitting a pair or lying on a "
            "point. Change Δ or the order.",
            "delta",
        )
    notes = []
    if split is not None or poles.states < settings.order:
        is_short = poles.states < settings.order
        done = f"The order is {poles.states}." if is_short else "A real eigenvalue is used instead."
        on_points = f"Other eigenvalues of S − ΔL lie on points. {done}"
        notes.append(on_points if split is None else _split_note(settings.order, split, done))
    if (shift := np.max(doubt / np.abs(chosen + 1e-300))) > _SENSITIVE:
        notes.append(
            f"The poles are sensitive to Δ: rounding it moves them by up to {shift:.0e} of their size. "
            "Type the poles themselves to fix them."
        )
    return Choice(poles, tuple(notes))


def refuse_poles_on_points(poles: Poles, conditions: Conditions, settings: Settings) -> None:
    if (clash := coincide(conditions.z, poles.values).any(axis=0)).any():
        pole = complex(poles.values[np.argmax(clash)])
        item = settings.poles.index(pole) if pole in settings.poles else None
        message = f"The pole {plane.format_complex(pole)} lies on an interpolation point. Move one of them."
        raise LsmmError(message, "poles", item)


def _take_leading(poles: Array, order: int) -> tuple[Array, complex | None]:
    """Select the first poles that make `order` states, skipping complex pairs when one state is left.

    Return a mask of those taken, and the first pair that was skipped, if any.
    """
    taken = np.cumsum(1 + (poles.imag != 0)) <= order
    if taken.all() or np.sum(1 + (poles.imag[taken] != 0)) == order:
        return taken, None
    split = complex(poles[~taken][0])
    taken[np.flatnonzero(~taken & (poles.imag == 0))[:1]] = True
    return taken, split


def _split_note(order: int, pair: complex, done: str) -> str:
    return f"Order {order} would split the conjugate pair at {plane.format_complex(pair)}. {done}"
