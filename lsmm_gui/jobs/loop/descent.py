"""Lowering the p-norm of the closed loop's error, by damped Gauss–Newton steps that keep the loop stable.

A step changes the model's coprime factors, not its poles. With X = M⁻¹N, it adds [H(zI − F)⁻¹, I]·Θ to
[−M, N], for a real matrix Θ. The closed loop is then a ratio of two functions that are linear in Θ, as in
Sanathanan and Koerner's iteration, so long steps stay accurate and real poles can join into pairs.

To first order the closed loop changes by L·δX·R, so each step is least squares moment matching with a
weight on each side. The damping also weighs W, the relative change of the loop's characteristic matrix. While
‖W‖ < 1, no closed-loop pole can cross the axis.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from lsmm_gui.jobs.loop.goal import Anchors, Rows
from lsmm_gui.jobs.loop.modal_model import ModalModel
from lsmm_gui.jobs.loop.wiring import determinant, inverse
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.optimise.damped_newton import Quadratic, damped_steps, solve_definite
from lsmm_gui.reduction.optimise.schatten import Norm
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense import triangular

_STIFFNESS = 1.0  # The squared length of a step with W = 1. A step that removes the whole error has length 1.
_FIRST_DAMPING, _LEAST_DAMPING = 0.3, 1e-7
_LARGEST_TURN = 1.3  # Radians by which one step may turn the characteristic function at any row.
_CHUNK = 2**19  # Entries of the Jacobian that are held at once.
_PIN_STEPS = 8


class Factors(NamedTuple):
    """The matrices by which a block Θ of the unknowns changes the model: left·Θ·right, both [row, ·, ·]."""

    left: Array
    right: Array


class Iterate:
    """A model during the descent, with its errors at the frequencies of `rows`."""

    def __init__(self, model: ModalModel, rows: Rows, anchors: Anchors | None, power: float) -> None:
        self.model, self.rows, self.anchors = model, rows, anchors
        values = model.response(rows.z)
        difference = np.eye(values.shape[1]) - values @ rows.P22
        self.determinant, self.sensitivity = determinant(difference), inverse(difference)
        self.change = self.sensitivity @ (values - rows.subject) @ rows.right
        errors = rows.base + rows.P12 @ self.change
        self.misses = np.zeros(0, complex)
        if anchors is not None:
            self.misses = (anchors.scale[:, None, None] * anchors.errors(model)).ravel()
        self.value = np.inf
        if np.isfinite(errors).all() and errors.any():
            self.norm = Norm(errors, np.zeros(len(errors), bool), power)
            self.value = float(np.hypot(self.norm.value, np.linalg.norm(self.misses)))

    def turn_from(self, other: Iterate) -> float:
        """Return the largest phase difference between this loop's characteristic function and `other`'s."""
        z = self.rows.z[:, None]
        poles = np.prod((z - self.model.free_poles) / (z - other.model.free_poles), axis=1)
        return float(np.abs(np.angle(poles * self.determinant / other.determinant)).max())


class Linearisation:
    """The errors to first order around an iterate, as functions of the unknowns that may change."""

    def __init__(self, point: Iterate, keeps_constant: bool) -> None:
        self.point, model, rows = point, point.model, point.rows
        own = _factors(model, rows.z, np.zeros(len(rows.z), int))
        feedback = rows.P22 @ point.sensitivity
        left, right = rows.P12 @ point.sensitivity, rows.right + rows.P22 @ point.change
        self._closed = [Factors(left @ x.left, x.right @ right) for x in own]
        characteristic = [Factors(x.left, x.right @ feedback) for x in own]
        outputs = len(model.D)
        characteristic[0].right[:, :outputs] += np.eye(outputs)
        units = _output_scales(left)
        characteristic = [Factors(units[:, None] * x.left, x.right / units) for x in characteristic]
        self._shapes = [(x.left.shape[2], x.right.shape[1]) for x in own]
        masks = [np.ones(shape, bool) for shape in self._shapes]
        masks[0][-outputs:, outputs:] = not keeps_constant
        self._free = np.concatenate([mask.ravel() for mask in masks])
        metric = _gram(self._closed) + _STIFFNESS * point.value**2 * _gram(characteristic)
        self.metric = metric[self._free][:, self._free] / len(rows.z)
        self.by_anchors = np.zeros((0, len(self.metric)), complex)
        if (anchors := point.anchors) is not None:
            self.by_anchors = _anchor_jacobian(model, anchors)[:, self._free]

    def normal_equations(self) -> tuple[Array, Array]:
        """Return the Gauss–Newton Hessian and the gradient of half the squared error norm,
        `Iterate.value`."""
        norm, pulls = self.point.norm, self.point.norm.gradient().conj()
        slope = np.concatenate(
            [
                np.tensordot(x.left, pulls @ x.right.swapaxes(1, 2), ((0, 1), (0, 1))).real.ravel()
                for x in self._closed
            ]
        )
        hessian = -(norm.power - 2) * np.outer(slope, slope)
        for terms in self._curvature():
            hessian += terms.T @ terms
        hessian, gradient = hessian[self._free][:, self._free], norm.value * slope[self._free]
        if self.by_anchors.size:
            adjoint = self.by_anchors.conj().T
            return hessian + (adjoint @ self.by_anchors).real, gradient + (adjoint @ self.point.misses).real
        return hessian, gradient

    def _curvature(self) -> Iterator[Array]:
        left, right = self._closed[0]
        outputs, inputs = left.shape[1], right.shape[2]
        for rows, matrices, counts in self.point.norm.curvature(
            1 + _CHUNK // (outputs * inputs * len(self._free))
        ):
            at, terms = rows[counts.nonzero()[0]], matrices[counts].conj().reshape(-1, outputs, inputs)
            parts = []
            for x in self._closed:
                lefts, turned = x.left[at].swapaxes(1, 2), terms @ x.right[at].swapaxes(1, 2)
                product = np.concatenate([lefts.real, -lefts.imag], axis=2) @ np.concatenate(
                    [turned.real, turned.imag], axis=1
                )
                parts.append(product.reshape(len(at), -1))
            yield np.hstack(parts)

    def moved(self, step: Array) -> ModalModel:
        """Apply a step in the unknowns, and return the new model. Raise `LinAlgError` if there is none."""
        model, whole = self.point.model, np.zeros(len(self._free))
        whole[self._free] = step
        ends = np.cumsum([rows * columns for rows, columns in self._shapes])
        first, *others = (
            x.reshape(shape) for x, shape in zip(np.split(whole, ends), self._shapes, strict=False)
        )
        (A, B, C), outputs = model.free_part, len(model.D)
        states, constant = first[: len(A)], first[len(A) :]
        output = np.linalg.solve(
            np.eye(outputs) - constant[:, :outputs], np.hstack([C, constant[:, outputs:]])
        )
        top = np.hstack([A, B + states[:, outputs:]]) + states[:, :outputs] @ output
        if others:
            _, G, H = model.locked
            model = replace(
                model, locked=model.locked._replace(G=G + others[0], H=H + others[1] if outputs > 1 else H)
            )
        return model.with_matrices(
            top[:, : len(A)], top[:, len(A) :], output[:, : len(A)], model.D + output[:, len(A) :]
        )


def _factors(model: ModalModel, z: Array, orders: Array) -> list[Factors]:
    """Compute the matrices that give the model's first-order change, left·Θ·right, for each block Θ of
    unknowns.

    The blocks are the free modes with D, the locked part's input matrix G and, with several outputs, its
    output matrix H. At each point of `z` the moment of the order in `orders` is taken, where 0 is the value.
    """
    (outputs, inputs), plain = model.D.shape, (orders == 0)[:, None, None] + 0j
    seen, ones = (
        model.free_outputs(z, orders if orders.any() else None),
        (plain * np.eye(outputs), plain * np.eye(inputs)),
    )
    factors = [
        Factors(
            np.concatenate([seen, ones[0]], axis=2),
            np.concatenate([seen @ model.free_part.G, ones[1]], axis=1),
        )
    ]
    if model.locked.states:
        F, G, _ = model.locked.transposed()
        factors.append(Factors(triangular.state_moments(F, G, z, orders)[::-1].transpose(2, 1, 0), ones[1]))
        if outputs > 1:
            reached = triangular.state_moments(model.locked.F, model.locked.G, z, orders)
            factors.append(Factors(ones[0], reached.transpose(2, 0, 1)))
    return factors


def _output_scales(left: Array) -> Array:
    """Return a scale for each of the model's outputs, by how strongly it acts on the closed loop.

    It is the geometric mean over frequency of that column's norm in `left`, the loop's left weight. The
    damping measures W, the relative change of the characteristic matrix, on these scales.
    """
    sizes = np.linalg.norm(left, axis=1)
    return np.exp(np.log(np.where(sizes > 0, sizes, sizes.max() or 1)).mean(axis=0))


def _gram(factors: list[Factors]) -> Array:
    """Compute Re(JᴴJ) from the Kronecker products of which the Jacobian J consists."""

    def block(x: Factors, y: Factors) -> Array:
        lefts, rights = x.left.conj().swapaxes(1, 2) @ y.left, x.right.conj() @ y.right.swapaxes(1, 2)
        flat = [
            np.concatenate([part.real, sign * part.imag]).reshape(2 * len(part), -1)
            for part, sign in ((lefts, 1), (rights, -1))
        ]
        product = (flat[0].T @ flat[1]).reshape(*lefts.shape[1:], *rights.shape[1:])
        return product.swapaxes(1, 2).reshape(lefts.shape[1] * rights.shape[1], -1)

    return (
        np.block([[block(x, y) for y in factors] for x in factors])
        if len(factors) > 1
        else block(*factors * 2)
    )


def _anchor_jacobian(model: ModalModel, anchors: Anchors) -> Array:
    """Compute the Jacobian of the scaled errors at the user's points, with respect to the unknowns.

    By Leibniz's rule, the moment k of a product is the sum of the products of the moments j and k − j.
    """
    orders, parts = anchors.orders, []
    for x in _factors(model, anchors.z, orders):
        total = np.zeros((*anchors.values.shape, x.left.shape[2], x.right.shape[1]), complex)
        for j in range(orders.max() + 1):
            at = np.flatnonzero(orders >= j)
            total[at] += np.einsum("roa,rbi->roiab", x.left[at - orders[at] + j], x.right[at - j])
        parts.append((total * anchors.scale[:, None, None, None, None]).reshape(anchors.values.size, -1))
    return np.hstack(parts)


def descend(
    point: Iterate,
    keeps_constant: bool,
    admits: Callable[[ModalModel], bool],
    tolerance: float,
    steps: int,
    progress: Progress,
) -> list[Iterate]:
    """Lower the error by up to `steps` damped Gauss–Newton steps, and return the iterate after each.

    Only models that `admits` accepts are taken. It stops when a step gains less than `tolerance` of the
    value.
    """
    path: list[Iterate] = []
    if not np.isfinite(point.value):
        return path

    def expand(point: Iterate) -> Quadratic[Iterate]:
        local, square = Linearisation(point, keeps_constant), point.value**2
        hessian, gradient = local.normal_equations()

        def attempt(step: Array) -> tuple[Iterate, float] | None:
            if (trial := _try_step(local, step)) is None or not admits(trial.model):
                return None
            return trial, (1 - trial.value**2 / square) / 2

        return Quadratic(-gradient / square, hessian / square, attempt, local.metric / square)

    for step in islice(
        damped_steps(point, expand, _FIRST_DAMPING, _LEAST_DAMPING, tolerance, progress), steps
    ):
        path.append(step.point)
        if step.gained < tolerance and not step.held_back:
            break
    return path


def _try_step(local: Linearisation, step: Array) -> Iterate | None:
    point = local.point
    try:
        trial = Iterate(local.moved(step), point.rows, point.anchors, point.norm.power)
    except np.linalg.LinAlgError:
        return None
    return trial if trial.value < point.value and trial.turn_from(point) < _LARGEST_TURN else None


def meet_pins(point: Iterate, keeps_constant: bool) -> ModalModel:
    """Return the model corrected to match the full one's moments at the points that the user pinned.

    It takes minimum-norm Newton steps for as long as each halves the mismatch. With `keeps_constant`, the
    feedthrough stays fixed.
    """
    assert point.anchors is not None
    pinned = np.repeat(point.anchors.pinned, point.model.D.size)
    for _ in range(_PIN_STEPS):
        local = Linearisation(point, keeps_constant)
        jacobian, misses = local.by_anchors[pinned], point.misses[pinned]
        jacobian, misses = np.vstack([jacobian.real, jacobian.imag]), np.r_[misses.real, misses.imag]
        if (directions := solve_definite(local.metric + jacobian.T @ jacobian, jacobian.T)) is None:
            break
        try:
            step = directions @ np.linalg.lstsq(jacobian @ directions, -misses, rcond=None)[0]
            trial = Iterate(local.moved(step), point.rows, point.anchors, point.norm.power)
        except np.linalg.LinAlgError:
            break
        if not (
            np.isfinite(trial.value) and np.linalg.norm(trial.misses[pinned]) < np.linalg.norm(misses) / 2
        ):
            break
        point = trial
    return point.model
