"""The fit of one order, steered by the user's points and locked poles. It starts from the unsteered chain."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lsmm_gui.jobs.loop.chain import LONGEST, Chain, stabilised_starts, stable_starts
from lsmm_gui.jobs.loop.goal import Anchors, Goal, Score
from lsmm_gui.jobs.loop.modal_model import ModalModel
from lsmm_gui.jobs.loop.polish import QUICK, Polisher
from lsmm_gui.jobs.loop.starts import sensitivity, with_faint_locks, with_poles_replaced
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.moments.conditions import Conditions
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense import triangular

PULL = 30.0
"""An error at a point that pulls counts as this many times as much as one between the points."""
_PIN = 300.0  # The same for a pinned point, until what is left there is removed.
_FAINT = 1e-3  # A gain at a point is taken to be at least this fraction of the subject's usual gain.
_MOST_GENTLER = 3
_SAME_POLE = 1e-9


def new_locks(poles: Array, whole: ModalModel) -> Array:
    """Return the user's locked `poles`, less those that `whole` keeps anyway, such as integrators."""
    rest = poles.astype(complex).tolist()
    for kept in triangular.block_poles(whole.locked.F):
        if twins := [pole for pole in rest if abs(pole - kept) <= _SAME_POLE * abs(kept)]:
            rest.remove(twins[0])
    return np.array(rest, complex)


def fit_steered(
    chain: Chain,
    goal: Goal,
    order: int,
    points: Conditions | None,
    locks: Array,
    restrain: Callable[[Polisher, Score], Score],
    progress: Progress,
) -> Score | None:
    """Fit a reduced plant or controller of this order, with the user's points and the locked poles `locks`.

    Return None if no stable loop is found. The weights in `points` are relative to errors between the points.
    `restrain` may change the best model before it is made to match the pinned points exactly.
    """
    plain = chain.best(order, progress)
    if points is None and not len(locks):
        best = chain.polisher.score(plain, progress) if plain else None
        return best and restrain(chain.polisher, best)
    sources = [*filter(None, [plain]), *chain.truncations(order)]
    if len(locks):
        sources = _with_locks(chain, sources or [chain.whole], order, locks, progress)
        rest = order - len(plane.with_conjugates(locks))
        if below := chain.best(rest, progress) if rest >= chain.lowest else _bare(chain):
            sources += with_faint_locks(below, locks, chain.loop)
    starts = stable_starts(chain.polisher, sources, progress)
    if len(locks) and (not starts or starts[0].peak > starts[0].size):
        # A model of lower order is gentler, and so easier to imitate with poles that do not suit the loop.
        lower = filter(None, (chain.best(x, progress) for x in range(1, min(order, LONGEST))))
        gentler = [_with_locks(chain, [model], order, locks, progress)[0] for model in lower]
        starts += stable_starts(chain.polisher, gentler, progress)[:_MOST_GENTLER]
        starts += stabilised_starts(chain.polisher, sources, progress)
    if not starts:
        return None
    polisher = _anchored(chain, goal, points, starts[0])
    best = polisher.finish(polisher.scores((x.model for x in starts), progress), progress)
    best = best and restrain(polisher, best)
    if best is not None and points is not None and points.pinned.any():
        return polisher.with_pins_met(best, progress) or best
    return best


def draft(
    chain: Chain,
    goal: Goal,
    order: int,
    points: Conditions | None,
    locks: Array,
    latest: ModalModel | None,
    progress: Progress,
) -> ModalModel:
    """Make a quick, rough reduced model to show while the user drags a point or a pole.

    It takes a few optimisation steps from the `latest` model of this order, or else from a truncation. If no
    starting model gives a stable loop, one is returned all the same.
    """
    order = min(order, chain.highest + len(plane.with_conjugates(locks)))
    polisher, known = Polisher(chain.loop, goal), [x for x in (latest, chain.known(order)) if x is not None]
    wanted = np.r_[triangular.block_poles(chain.whole.locked.F), plane.with_conjugates(locks)]

    def has_the_locks(model: ModalModel) -> bool:
        own = np.sort_complex(triangular.block_poles(model.locked.F))
        return (
            model.order == order
            and len(own) == len(wanted)
            and np.allclose(own, np.sort_complex(wanted), rtol=_SAME_POLE, atol=0)
        )

    models: list[ModalModel] = []
    for sources in known, chain.truncations(order) or [chain.whole]:
        suitable = [model for model in sources if has_the_locks(model)]
        if sources and not suitable:
            suitable = _with_locks(chain, sources[-1:], order, locks, progress)
        if starts := stable_starts(polisher, suitable, progress):
            polisher = _anchored(chain, goal, points, starts[0])
            start = min(
                (Score(polisher.goal, x.model, x.trace) for x in starts), key=lambda score: score.value
            )
            return polisher.improve(start, QUICK, progress).model
        models += suitable
    return models[0]


def _bare(chain: Chain) -> ModalModel:
    """Truncate the plant or controller that is being reduced to the states that it always keeps."""
    return chain.truncation.truncated(chain.whole.locked.states)


def _with_locks(
    chain: Chain, sources: list[ModalModel], order: int, locks: Array, progress: Progress
) -> list[ModalModel]:
    """Make starting models by putting the locked poles `locks` in place of each source's nearest poles.

    Each is refitted to the full plant or controller. One more comes first in the list: the first source,
    refitted to its own response.
    """
    kept, keeps_constant = chain.whole.locked, chain.goal.keeps_constant
    traces = chain.loop.trace(sources[0], progress, careful=False), chain.trace
    pairs = [(sources[0], traces[0]), *((source, traces[1]) for source in sources)]
    return [with_poles_replaced(source, kept, locks, order, trace, keeps_constant) for source, trace in pairs]


def _anchored(chain: Chain, goal: Goal, points: Conditions | None, start: Score) -> Polisher:
    if points is None:
        return Polisher(chain.loop, goal)
    trace, orders, rates = start.trace, points.orders, np.abs(points.s)
    sizes = plane.gain(points.values)[np.arange(len(orders)) - orders]
    sizes = np.maximum(sizes, _FAINT * np.median(plane.gain(trace.samples.subject)))
    scale = np.interp(rates, trace.omega, start.weights * sensitivity(trace))
    # Where the loop hardly feels the subject, the relative error counts at a point that is to stand out.
    scale = np.where(points.pinned | (points.weights > 1), np.maximum(scale, start.value / sizes), scale)
    # A derivative counts by what it adds to the value on the way to the nearest pole.
    reach = np.abs(points.s[:, None] - chain.loop.subject.features).min(axis=1) * (
        chain.loop.sample_time or 1
    )
    scale = scale * reach**orders * np.where(points.pinned, _PIN, np.sqrt(points.weights))
    anchors = Anchors(points.z, orders, points.values, scale, points.pinned)
    return Polisher(chain.loop, replace(goal, anchors=anchors))
