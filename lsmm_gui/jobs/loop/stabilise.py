"""Moving an unstable start into the stable loops, where the other half has matrices.

The real part of the rightmost closed-loop pole is lowered by BFGS, which copes well with its kinks (Burke,
Henrion, Lewis and Overton, "Stabilization via nonsmooth, nonconvex optimization", 2006).
"""

from __future__ import annotations

import numpy as np
import scipy.linalg
import scipy.optimize

from lsmm_gui.jobs.loop.loop import Loop
from lsmm_gui.jobs.loop.modal_model import ModalModel
from lsmm_gui.jobs.loop.starts import as_modes
from lsmm_gui.jobs.loop.wiring import Matrices
from lsmm_gui.progress import Progress
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense.spectral_split import Part
from lsmm_gui.systems.precision import TINY

_MOST_STATES, _MOST_STEPS = 100, 150  # The most states of the closed loop, and the most steps of the search.
_ENOUGH = 0.02  # The search ends once the loop decays at this fraction of the rate of its worst first pole.


def stabilise(loop: Loop, model: ModalModel, keeps_constant: bool, progress: Progress) -> ModalModel | None:
    """Search for a model near this one, with the same locked poles, whose loop is stable.

    Return None if none is found, or if the loop is large, delayed or without matrices.
    """
    other, order, count = loop.other.matrices, model.order, model.locked.states
    if other is None or loop.delays or len(other.A) + order > _MOST_STATES:
        return None
    rightmost = _Rightmost(loop.wiring.inner(other), order, loop.sample_time)
    start = np.block([[model.part.F, model.part.G], [model.part.H, model.D]])
    scale = _unit_steps(model, loop)
    scale[:count, :order] = scale[:order, :count] = 0
    scale[order:, order:] *= not keeps_constant

    def cost(steps: Array) -> tuple[float, Array]:
        progress.check()
        pole, slope = rightmost(start + scale * steps.reshape(scale.shape))
        return pole.real / rate, (scale * slope).ravel() / rate

    def stop_when_stable(intermediate_result: scipy.optimize.OptimizeResult) -> None:
        if intermediate_result.fun < -_ENOUGH:
            raise StopIteration

    try:
        rate = abs(rightmost(start)[0]) or loop.band[0]
        options = {"maxiter": _MOST_STEPS}
        found = scipy.optimize.minimize(
            cost, np.zeros(scale.size), jac=True, method="BFGS", callback=stop_when_stable, options=options
        )
    except (np.linalg.LinAlgError, ValueError):  # A step has left the loop without a solution.
        return None
    if not found.fun < 0:
        return None
    system, kept, free, ports = (
        start + scale * found.x.reshape(scale.shape),
        slice(count),
        slice(count, order),
        slice(order, None),
    )
    locked = model.locked._replace(G=system[kept, ports], H=system[ports, kept])
    return as_modes(
        locked, Part(system[free, free], system[free, ports], system[ports, free]), system[ports, ports]
    )


class _Rightmost:
    """Finds the rightmost closed-loop pole in the s-plane, and the gradient of its real part.

    The gradient is with respect to [[F, G], [H, D]]. That matrix acts as a constant gain around the other
    half, to which an integrator is added for each state.
    """

    def __init__(self, inner: Matrices, order: int, sample_time: float) -> None:
        unit, none = np.eye(order), np.zeros((order, order))
        parts = zip((none, unit, unit, none), inner, strict=True)
        self._around, self._sample_time = (
            Matrices(*(scipy.linalg.block_diag(*pair) for pair in parts)),
            sample_time,
        )

    def __call__(self, system: Array) -> tuple[complex, Array]:
        A, B, C, D = self._around
        seen = np.linalg.solve(np.eye(len(D)) - D @ system, C)
        poles, left, right = scipy.linalg.eig(A + B @ system @ seen, left=True)
        s = plane.to_s(poles, self._sample_time)
        worst = np.argmax(s.real)
        w, v = left[:, worst].conj(), right[:, worst]
        driven = np.linalg.solve((np.eye(len(system)) - system @ D).T, w @ B)
        by_pole = poles[worst] * self._sample_time if self._sample_time else 1
        return s[worst], (np.outer(driven, seen @ v) / (w @ v * by_pole + TINY)).real


def _unit_steps(model: ModalModel, loop: Loop) -> Array:
    """Return a typical step size for each entry of the model's system matrix [[F, G], [H, D]].

    These scale the search for a stable loop, so that it does not depend on the units.
    """
    (F, G, H), dc = model.part, float(loop.sample_time > 0)
    rates = np.abs(model.poles - dc)
    rates = np.maximum(
        rates, np.min(rates, where=rates > 0, initial=np.sqrt(np.prod(loop.band)) * (loop.sample_time or 1))
    )
    usual = np.median(np.abs(loop.survey.subject), axis=0) + TINY
    outputs = usual.max(axis=1)
    inputs = (usual / outputs[:, None]).max(axis=0)
    reached, shown = np.linalg.norm(G / inputs, axis=1), np.linalg.norm(H / outputs[:, None], axis=0)
    pairs = np.diagonal(F, -1) != 0  # The two states of a pair share one scale.
    for sizes in reached, shown:
        sizes[:-1][pairs] = sizes[1:][pairs] = np.hypot(sizes[:-1], sizes[1:])[pairs]
    balance = np.sqrt(np.divide(reached, shown, out=np.ones(len(F)), where=reached * shown > 0))
    return np.outer(np.r_[np.sqrt(rates) * balance, outputs], np.r_[np.sqrt(rates) / balance, inputs])
