"""The fitters that give each state a pole and a direction of its own, as rows for the table of methods."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.reduction.candidate import Candidate
from lsmm_gui.reduction.moments import pole_choice
from lsmm_gui.reduction.moments.fit import Fit
from lsmm_gui.reduction.moments.poles import Poles
from lsmm_gui.reduction.optimal_poles import OptimalPoles
from lsmm_gui.reduction.passivity.enforcement import candidates_under_bounds
from lsmm_gui.reduction.refinement import refine_points, search_on
from lsmm_gui.reduction.setup import Setup


def realise_whole(setup: Setup, start: Poles | None) -> Iterator[Candidate]:
    """Yield a minimal realisation of the system itself, if it has no more states than the order asked for."""
    if (whole := setup.reference.whole(setup.settings.order, setup.progress)) is None:
        return
    if not whole.states:
        raise LsmmError("The response is a constant, so there is nothing to reduce. Choose another channel.")
    yield Candidate(Fit(setup.first_conditions(0.0, np.zeros(0, complex)), whole, setup.constant))


def search_poles(setup: Setup, start: Poles | None) -> Iterator[Candidate]:
    """Search for the best poles. The part of the system that does not decay is kept as it is."""
    fit = OptimalPoles(setup).fit(start)
    count = fit.kept.states if fit.kept else 0
    poles = "1 pole that does" if count == 1 else f"{count} poles that do"
    note = (
        f"The system has {poles} not decay. That part is kept exactly; the rest is reduced, "
        "and percentages are of that rest."
    )
    return candidates_under_bounds(setup, Candidate(fit, (note,) if count else ()))


def fit_named_poles(setup: Setup, start: Poles | None) -> Iterator[Candidate]:
    """Fit only the output matrix, for poles that the settings prescribe, as in Padoan (2021).

    The poles are typed by the user, taken from the system, or eigenvalues of S − ΔL. `start` is ignored.
    """
    settings, sample_time = setup.settings, setup.reference.sample_time
    if settings.strategy == "delta":
        chosen = pole_choice.delta_poles(setup.conditions(np.zeros(0)), settings, sample_time)
    elif settings.strategy == "custom":
        chosen = pole_choice.Choice(pole_choice.typed_poles(np.array(settings.poles), setup.modes))
    else:
        chosen = pole_choice.system_poles(setup.modes, settings, sample_time)
    conditions = setup.first_conditions(0.0, chosen.poles.values)
    pole_choice.refuse_poles_on_points(chosen.poles, conditions, settings)
    search = search_on(setup, conditions, chosen.poles.states)
    if setup.draft or not (setup.by_peak or min(setup.reference.shape) > 1):
        fit = setup.fit(conditions, search.problem, chosen.poles)
    else:
        fit = refine_points(setup, conditions, search, search.fixed(chosen.poles)).fit
    delta = np.array(settings.delta) if settings.strategy == "delta" else None
    return candidates_under_bounds(
        setup, Candidate(replace(fit, spare=chosen.spare, delta=delta), chosen.notes)
    )
