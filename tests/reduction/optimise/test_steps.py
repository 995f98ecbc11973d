"""The pieces of the search, against naive least squares and finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lsmm_gui.progress import SILENT
from lsmm_gui.reduction.moments.least_squares import Problem
from lsmm_gui.reduction.moments.pole_region import Region
from lsmm_gui.reduction.moments.poles import Poles
from lsmm_gui.reduction.optimise.damped_newton import Quadratic, damped_steps
from lsmm_gui.reduction.optimise.levenberg_marquardt import descend, free_unknowns, take_step
from lsmm_gui.reduction.optimise.variable_projection import LinearFit, coordinates
from lsmm_gui.systems import plane

seeds, shapes = st.integers(0, 10**6), st.sampled_from([(1, 1), (3, 1), (2, 2), (3, 2)])
POINTS = 1j * np.r_[0, np.geomspace(0.01, 100, 200)]


def problem_for(values, pinned=False, constant=False):
    is_pin = (POINTS == 0) & pinned
    region = Region.resolved_by(POINTS, 0.01, 1e3, 1.0, 0.0)
    return Problem(
        POINTS, np.zeros(len(POINTS), int), values, np.where(is_pin, 1e4, 1), is_pin, constant, region
    )


def random_case(seed, shape, pinned, constant):
    random = np.random.default_rng(seed)
    values = random.normal(size=(len(POINTS), *shape, 2)) @ [1, 1j]
    places = np.array([-0.1, -0.2 + 1j, -3, -2 + 9j]) * random.uniform(0.5, 2, 4)
    rows = (
        random.normal(size=(4, shape[1]))
        + 1j * random.normal(size=(4, shape[1])) * (places.imag > 0)[:, None]
    )
    return problem_for(values, pinned, constant), Poles.free(places, rows)


def naive_cost(problem, poles):
    (F, G), (outputs, inputs) = poles.realize(), problem.shape
    states = np.linalg.solve(problem.z[:, None, None] * np.eye(len(F)) - F, G)
    if problem.fits_constant:
        states = np.concatenate([states, np.tile(np.eye(inputs), (len(problem.z), 1, 1))], axis=1)
    design, target = (
        (x * problem.scale[:, None, None]).mT.reshape(-1, x.shape[1]) for x in (states, problem.values)
    )
    design, target = np.vstack([design.real, design.imag]), np.vstack([target.real, target.imag])
    assert target.shape[1] == outputs
    return np.sum((design @ np.linalg.lstsq(design, target, rcond=1e-14)[0] - target) ** 2)


@settings(max_examples=30)
@given(seeds, shapes, st.booleans(), st.booleans(), st.sampled_from(["apart", "repeated", "chained"]))
def test_a_fit_has_the_least_cost_and_knows_what_each_mode_is_worth(seed, shape, pinned, constant, kind):
    problem, poles = random_case(seed, shape, pinned, constant)
    if kind == "repeated":
        poles += poles[:2]
    if kind == "chained":
        poles += Poles.fixed(np.array([-1 + 3j, -1 + 3j]), poles.directions[[1, 1]], 1)
    fit = LinearFit(problem, poles)
    assert fit.cost == pytest.approx(naive_cost(problem, poles), rel=1e-7)
    errors = (problem.values - fit.model.moments(problem.z)) * problem.scale[:, None, None]
    assert problem.by_row(fit.errors) == pytest.approx(errors, abs=1e-6)
    if kind == "apart":
        without = [naive_cost(problem, poles[np.arange(4) != mode]) for mode in range(4)]
        assert fit.cost + fit.losses == pytest.approx(without, rel=1e-6)


@settings(max_examples=15)
@given(seeds, shapes, st.booleans(), st.booleans())
def test_the_jacobian_gives_the_slope_of_the_cost(seed, shape, pinned, constant):
    problem, poles = random_case(seed, shape, pinned, constant)
    fit = LinearFit(problem, poles)
    descent = fit.jacobian.transposed_times(coordinates(fit.jacobian.axes, fit.errors, shape[0]))
    free = free_unknowns(poles, descent, problem)
    step = 1e-5 * np.random.default_rng(seed).normal(size=len(free))
    before, after = (naive_cost(problem, take_step(poles, free, x, problem)) for x in (-step, step))
    assert (before - after) / 4 == pytest.approx(descent[free] @ step, rel=1e-3, abs=1e-9)


def test_a_descent_stays_accurate_where_the_gram_matrix_is_not():
    rates = np.geomspace(1, 8, 8)
    values = (1 / (POINTS[:, None] + rates)).sum(axis=1)[:, None, None]
    start = LinearFit(problem_for(values, pinned=True), Poles.free(-1.05 * rates))
    end = descend(start, 1e-5, 200, SILENT).fit
    assert np.abs(end.model.moments(POINTS) - values).max() < 1e-11 < start.cost**0.5


def test_the_table_of_least_widths_follows_the_gaps_and_keeps_out_of_the_least_size():
    region = replace(problem_for(None).region, least_size=0.3)
    frequencies = np.geomspace(0.001, 90, 500)
    widths = region.least_width(frequencies)
    assert np.hypot(widths, frequencies).min() > 0.29
    gaps = np.interp(frequencies, POINTS.imag[1:], np.diff(POINTS.imag))
    assert widths[frequencies > 1] == pytest.approx(gaps[frequencies > 1] / 4, rel=0.05)


def test_damped_steps_fall_all_the_way_and_respect_refusals():
    def residuals(x):
        return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0], 1])  # Rosenbrock's valley, lifted by 1.

    def expand(x):
        jacobian, cost = np.array([[-20 * x[0], 10, 0], [-1, 0, 0], [0, 0, 0]]), np.sum(residuals(x) ** 2)

        def attempt(step):
            return (
                None if np.abs(step).max() > 0.3 else (x + step, 1 - np.sum(residuals(x + step) ** 2) / cost)
            )

        hessian = 2 * jacobian.T @ jacobian / cost
        return Quadratic(-2 * jacobian.T @ residuals(x) / cost, hessian, attempt, np.diag(hessian.diagonal()))

    start = np.array([-1.2, 1, 5])
    path = [start, *(step.point for step in damped_steps(start, expand, 1.0, 1e-9, 1e-12, SILENT))]
    assert path[-1] == pytest.approx([1, 1, 5], abs=1e-5) and np.abs(np.diff(path, axis=0)).max() <= 0.3
    assert np.all(np.diff([np.sum(residuals(x) ** 2) for x in path]) < 0)


@given(seeds, st.integers(1, 5), st.integers(1, 5), st.sampled_from([1e-200, 1, 1e200]))
def test_the_gain_is_the_largest_singular_value(seed, outputs, inputs, size):
    matrices = np.random.default_rng(seed).normal(size=(2, 3, outputs, inputs, 2)) @ [1, 1j]
    matrices[0, 0] = 0
    for x in matrices, matrices.real, matrices[:0]:
        assert plane.gain(x * size) / size == pytest.approx(
            np.linalg.svd(x, compute_uv=False)[..., 0], rel=1e-7
        )
