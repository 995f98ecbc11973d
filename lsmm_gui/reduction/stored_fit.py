"""The stored form of a fit to a frequency response."""

from dataclasses import replace

import numpy as np

from lsmm_gui.reduction.demands import DEMANDS
from lsmm_gui.reduction.moments.fit import Fit
from lsmm_gui.reduction.moments.poles import Poles
from lsmm_gui.reduction.result import Choice, Result
from lsmm_gui.reduction.setup import Setup
from lsmm_gui.reduction.stored import StoredModel
from lsmm_gui.systems.dense.spectral_split import Part

_OF_POLES = "values", "directions", "locked", "powers"


def store_fit(result: Result) -> StoredModel:
    fit, model = result.fit, result.model
    arrays = {name: getattr(model, name) for name in "ABCD"}
    arrays |= {"points": fit.conditions.s, "orders": fit.conditions.orders, "weights": fit.conditions.weights}
    arrays |= {"spare": fit.spare} if fit.delta is None else {"spare": fit.spare, "delta": fit.delta}
    if fit.poles is not None:
        arrays |= {f"poles.{name}": getattr(fit.poles, name) for name in _OF_POLES}
    kept = fit.kept.states if fit.kept else 0
    unmet = [demand.name for demand in DEMANDS if demand.name in result.unmet]  # A job's judge adds its own.
    facts = {"method": result.method, "unmet": unmet, "converged": fit.converged, "kept": kept}
    return StoredModel.of(result, arrays, facts)


def stored_choice(setup: Setup, stored: StoredModel) -> Choice:
    """Rebuild the fit from a stored model. The system's values at its points are computed afresh."""
    arrays, facts = stored.arrays, stored.facts
    s, orders, own = arrays["points"], arrays["orders"], [point.s for point in setup.points]
    conditions = setup.conditions(s[(orders == 0) & ~np.isin(s, own)].imag)
    weights = dict(zip(zip(s.tolist(), orders.tolist(), strict=True), arrays["weights"], strict=True))
    rows = zip(conditions.s.tolist(), conditions.orders.tolist(), conditions.weights, strict=True)
    conditions = replace(conditions, weights=np.array([weights.get((z, k), usual) for z, k, usual in rows]))
    F, G, H, D = (np.array(arrays[name], float) for name in "ABCD")
    poles = Poles(*(arrays[f"poles.{name}"] for name in _OF_POLES)) if "poles.values" in arrays else None
    count = facts["kept"]
    kept = Part(F[:count, :count], G[:count], H[:, :count])
    fit = Fit(
        conditions, Part(F, G, H), D, poles, facts["converged"], arrays.get("delta"), arrays["spare"], kept
    )
    return Choice(fit, stored.notes, facts["method"], tuple(facts["unmet"]), None)
