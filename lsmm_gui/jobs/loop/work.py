"""From the settings to a checked loop, and all that is kept of it between fits."""

from __future__ import annotations

import weakref
from collections.abc import Callable
from functools import cached_property

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.jobs.loop.chain import Chain
from lsmm_gui.jobs.loop.gains import Gains
from lsmm_gui.jobs.loop.goal import Goal
from lsmm_gui.jobs.loop.halves import MOST_STATES, GivenHalf
from lsmm_gui.jobs.loop.loop import Loop, is_well_posed
from lsmm_gui.jobs.loop.margins import measure_loop, sharpened
from lsmm_gui.jobs.loop.modal_model import ModalModel
from lsmm_gui.jobs.loop.section import LoopFigures
from lsmm_gui.jobs.loop.wiring import Role, Wiring
from lsmm_gui.jobs.sampling.reference import continuous_of
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.settings import STRUCTURES, Settings, declarations
from lsmm_gui.systems import grid
from lsmm_gui.systems.cache import Cache, Caches
from lsmm_gui.systems.model import Measured, StateSpace, dense
from lsmm_gui.systems.plane import format_complex, to_s
from lsmm_gui.systems.reference.base import Reference
from lsmm_gui.systems.reference.evaluator import Evaluator
from lsmm_gui.systems.reference.structure import Structures
from lsmm_gui.systems.structures.ports import equip
from lsmm_gui.systems.structures.structure import Structure

_SAME_TIME = 1e-9  # Sample times that differ by less than this fraction are the same.
_QUIET = 0.3  # A structure's modes are found further up, until the loop gain has fallen below this.
# Its band is widened at most so many times, and by this factor each time.
_MOST_WIDENINGS, _WIDENING = 3, 3.0
# A real part above this fraction of the fastest pole grows. Rounding splits three integrators by less.
_SURELY_GROWING = 1e-4
_KEPT_LOOPS, _KEPT_CHAINS = 3, 6


class Work:
    """A checked loop, with what the fits of all orders share."""

    def __init__(self, loop: Loop) -> None:
        self.loop = loop
        self.whole: ModalModel | None = None
        self.latest: dict[int, ModalModel] = {}
        """The last model of each order. Only drafts start from these."""
        self._chains: Cache[Chain] = Cache(_KEPT_CHAINS)

    @cached_property
    def full(self) -> LoopFigures:
        return measure_loop(sharpened(self.loop.full))

    @cached_property
    def gains(self) -> Gains | None:
        """The full controller's gains, or None if the plant is the half that is reduced."""
        return Gains(self.loop) if self.loop.wiring.role == "controller" else None

    def chain(self, goal: Goal, find_whole: Callable[[], ModalModel], progress: Progress) -> Chain:
        if (chain := self._chains.get(goal)) is None:
            self.whole = self.whole or find_whole()
            chain = self._chains.put(goal, Chain(self.loop, goal, self.whole, progress), 1)
        return chain


_works = Caches[Work](_KEPT_LOOPS)  # For each subject's reference.


def goal_of(settings: Settings) -> Goal:
    """Make the `Goal` that the settings ask for.

    A controller's feedthrough is always fitted, since a fast pole would only imitate it.
    """
    keeps_constant = settings.controller is not None and settings.feedthrough == "keep"
    return Goal(settings.goal.by_performance, settings.band, settings.weighting, keeps_constant)


def work_for(reference: Reference, settings: Settings, progress: Progress) -> Work:
    """Return the cached `Work` for the feedback loop that the settings put around `reference`.

    The first call connects the plant and the controller, and checks the loop.
    """
    known = _works[reference]
    key = settings.plant, settings.controller, settings.feedback, tuple(_equipment(settings).items())
    if (work := known.get(key)) is not None:
        return work
    if (continuous := continuous_of(reference)) is reference:
        return known.put(key, Work(_connect(reference, settings, progress)), 1)
    if settings.controller is not None:
        raise LsmmError(
            "In a loop only the controller is discretised, and the plant is then taken behind a hold. "
            "Leave out the sample time, or reduce the controller.",
            "discretise",
        )
    loop = work_for(continuous, settings, progress).loop
    return known.put(key, Work(loop.behind_hold(reference.sample_time, reference.system.delays, progress)), 1)


def _equipment(settings: Settings) -> dict:
    names = [x.name for x in declarations() if x.group == STRUCTURES and settings.equips_other_half]
    return {name: getattr(settings, name) for name in names}


def _connect(reference: Reference, settings: Settings, progress: Progress) -> Loop:
    role: Role = "controller" if settings.plant is not None else "plant"
    name = "plant" if role == "controller" else "controller"
    system = getattr(settings, name).content
    if isinstance(system, np.ndarray):
        if not np.isfinite(system).all():
            raise LsmmError(f"The {name}'s gain is not a finite number. Correct it.", name)
        gain = np.atleast_2d(system)
        system = StateSpace(
            [[-0.5]],
            np.zeros((1, gain.shape[1])),
            np.zeros((len(gain), 1)),
            gain,
            sample_time=reference.sample_time,
        )
    if isinstance(system, Structure):
        system = equip(system, **_equipment(settings))
        if not all(system.shape):
            raise LsmmError(f"The {name} is a structure without forces or sensors. Give it both.", "forces")
    _check_timing(role, reference, system)
    wiring = Wiring.of(role, reference.shape, system.shape, settings.feedback)
    progress.report(f"Looking at the {name}")
    subject = GivenHalf(reference, progress)
    try:
        loop = _close(wiring, subject, system, progress)
    except LsmmError as error:
        raise LsmmError(f"The {name} cannot be used. {error}", name) from None
    if not is_well_posed(wiring, subject, loop.other):
        raise LsmmError(
            "The loop has no solution: the feedthroughs of the plant and the controller form an "
            "algebraic loop whose gain is exactly 1. "
            "Check both D matrices and the sign of the feedback.",
            name,
        )
    if (pole := _hidden_growing_pole(system, loop.unheld)) is not None:
        raise LsmmError(
            f"The loop is unstable to begin with: the {name} has a pole at {format_complex(pole, 4)} "
            "that its inputs do not reach or its outputs do not see. "
            "Remove that state, or add an actuator or a sensor.",
            name,
        )
    if loop.full.stability.stable is False:
        raise _unstable(loop, name, progress)
    if not loop.peak > 0:
        raise LsmmError(
            "The closed loop is zero at every frequency. Check the plant and the controller.", name
        )
    return loop


def _close(wiring: Wiring, subject: GivenHalf, system: StateSpace | Measured, progress: Progress) -> Loop:
    owner = Structures(system, None) if isinstance(system, Structure) else Evaluator(system)
    evaluator = owner.evaluator(system) if isinstance(owner, Structures) else owner  # type: ignore[arg-type]
    weakref.finalize(subject, owner.close)
    band = None
    for _ in range(1 + _MOST_WIDENINGS):
        other = GivenHalf(evaluator.reference(None, band, progress), progress)
        _check_overlap(subject, other)
        loop, top = Loop(wiring, subject, other, progress), other.known[1]
        samples = loop.survey[loop.survey.omega >= top / _WIDENING]
        gains = np.abs(wiring.smaller_open_loop(samples.subject, samples.other))
        if not isinstance(system, Structure) or gains.max(initial=0) < _QUIET:
            break
        band = 0.0, _WIDENING * top
    return loop


def _hidden_growing_pole(system: StateSpace | Measured, half: GivenHalf) -> complex | None:
    """Return a clearly unstable pole that does not show in the half's response, or None."""
    if type(system) is not StateSpace or system.E is not None or system.states > MOST_STATES:
        return None
    if half.lasting is None:
        return None
    own, shown = (to_s(x, system.sample_time) for x in (np.linalg.eigvals(dense(system.A)), half.lasting))
    growing = own[own.real > _SURELY_GROWING * np.abs(own).max()]
    if len(growing) <= np.count_nonzero(shown.real > 0):
        return None
    return complex(growing[np.argmax(np.abs(growing[:, None] - shown).min(axis=1, initial=np.inf))])


def _check_timing(role: Role, reference: Reference, other: StateSpace | Measured) -> None:
    if np.isclose(reference.sample_time, other.sample_time, rtol=_SAME_TIME, atol=0):
        return
    own, theirs = (
        f"has a sample time of {x:.6g} s" if x else "is in continuous time"
        for x in (reference.sample_time, other.sample_time)
    )
    name = "plant" if role == "controller" else "controller"
    raise LsmmError(
        f"The sample times differ: the {role} {own}, but the {name} {theirs}. Give both the same one. "
        "A continuous pair can be sampled by discretising the controller.",
        name,
    )


def _check_overlap(subject: GivenHalf, other: GivenHalf) -> None:
    both = max(subject.known[0], other.known[0]), min(subject.known[1], other.known[1])
    samples = [x.samples for x in (subject, other) if x.samples is not None]
    if samples and np.count_nonzero(grid.within(np.concatenate(samples), both)) < 2:
        raise LsmmError(
            "The plant and the controller are not known at the same frequencies. Measure them over one band."
        )


def _unstable(loop: Loop, name: str, progress: Progress) -> LsmmError:
    wiring = loop.wiring
    used, opposite = ("positive", "negative")[:: wiring.sign]
    text = f"The loop is unstable to begin with, with the full {wiring.role} and {used} feedback."
    flipped = Wiring(wiring.role, wiring.plant, wiring.controller, -wiring.sign)
    if Loop(flipped, loop.subject, loop.unheld, progress).full.stability.stable:
        return LsmmError(
            f"{text} It is stable with {opposite} feedback, so choose that (--feedback {opposite}).",
            "feedback",
        )
    return LsmmError(
        f"{text} Nor is it stable with {opposite} feedback. Check that the two belong together.", name
    )
