"""The stored form of a fit to a record."""

from typing import Any

from lsmm_gui.kinds.record.section import Baseline
from lsmm_gui.kinds.record.uncertainty import Uncertainty
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.stored import StoredModel
from lsmm_gui.systems.model import Delays, StateSpace

_BASELINE = "offsets", "levels", "state", "states"
_UNCERTAINTY = "omega", "gain_margin", "phase_margin", "static_gain", "static_margin", "under_steps"
_FACTS = "unseen_part", "suggested_order", "depends_on_inputs"


def store_record_fit(result: Result) -> StoredModel:
    fit = result.record
    assert fit
    arrays = {name: getattr(fit.model, name) for name in "ABCD"} | {"unseen": fit.unseen}
    arrays |= {f"baseline.{name}": getattr(fit.baseline, name) for name in _BASELINE}
    arrays |= {f"uncertainty.{name}": getattr(fit.uncertainty, name, None) for name in _UNCERTAINTY}
    timing = {"sample_time": fit.model.sample_time, "input_delays": fit.model.delays.input}
    facts = {name: getattr(fit, name) for name in _FACTS} | timing
    return StoredModel.of(result, {name: x for name, x in arrays.items() if x is not None}, facts)


def stored_model(stored: StoredModel) -> tuple[StateSpace, Baseline]:
    """Return the model with all of the record's inputs, and its offsets and initial states."""
    A, B, C, D = (stored.arrays[name] for name in "ABCD")
    delays = Delays(tuple(stored.facts["input_delays"]))
    model = StateSpace(A, B, C, D, sample_time=stored.facts["sample_time"], delays=delays)
    return model, Baseline(**_group(stored, "baseline", _BASELINE))


def stored_tests(stored: StoredModel) -> dict[str, Any]:
    """Return the fields of `RecordFit` that come from further fits, or from the fit's covariance."""
    margins = _group(stored, "uncertainty", _UNCERTAINTY)
    uncertainty = None if margins["omega"] is None else Uncertainty(**margins)
    facts = {name: stored.facts[name] for name in _FACTS}
    return facts | {"unseen": stored.arrays.get("unseen"), "uncertainty": uncertainty}


def _group(stored: StoredModel, prefix: str, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: stored.arrays.get(f"{prefix}.{name}") for name in names}
