"""The errors of the method that the user would otherwise take, to compare ours with."""

from collections.abc import Iterable, Sequence

import numpy as np

from lsmm_gui.progress import Progress
from lsmm_gui.reduction.assess.validation import Validator
from lsmm_gui.reduction.objectives import PEAK, Objective
from lsmm_gui.reduction.yardstick import Yardstick
from lsmm_gui.systems import grid
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense.spectral_split import Part
from lsmm_gui.systems.reference.dense import DenseReference
from lsmm_gui.systems.reference.structure_reference import StructureReference


def yardstick(
    validator: Validator, objective: Objective, orders: Sequence[int], progress: Progress
) -> Yardstick | None:
    """Compute the errors of modal truncation (for a structure) or balanced truncation at these orders.

    Return None unless the model is a structure, or is stable and has a dense decomposition.
    """
    reference, objective = validator.reference, objective.yardstick

    def measured(models: Iterable[tuple[int, Part, Array]]) -> tuple[Array, Array]:
        errors = {}
        for order, part, D in models:
            progress.check()
            errors[order] = objective.measure(validator.validate(part, D, progress))
        return np.array(list(errors), int), np.array(list(errors.values()), float)

    if isinstance(reference, StructureReference):
        omega, weights, by_peak = validator.survey.omega, _weights(validator, objective), objective.by_peak
        models = reference.modal_truncations(sorted(orders), omega, weights, by_peak, progress)
        if not by_peak and validator.reaches_infinity and (own := reference.feedthrough) is not None:
            # Over all frequencies, a static correction would make the H2 error infinite.
            plain = ((order, part, own) for order, part, _ in models)
            return Yardstick("modal truncation", *measured(plain), None)
        return Yardstick("modal truncation with static correction", *measured(models), None)
    if not (isinstance(reference, DenseReference) and reference.stable):
        return None
    if (D := reference.feedthrough) is None or (balanced := reference.balanced(progress)) is None:
        return None
    known, errors = measured(
        (r, balanced.truncated(r), D) for r in sorted(orders) if r < len(balanced.hankel)
    )
    least = validator.least_peak_errors(progress)
    limit = least[known] if objective is PEAK and len(least) else None
    return Yardstick("balanced truncation", known, errors, limit)


def _weights(validator: Validator, objective: Objective) -> Array:
    """Return the weight of the error at each frequency of the survey."""
    omega = validator.survey.omega
    weights = validator.counts(omega) * validator.weighting.weights(omega)
    if objective.is_relative:
        weights = weights * grid.within(omega, validator.band)
    sizes = np.maximum(validator.survey.gain, validator.reference.relative_floor)
    return weights * np.sqrt(objective.point_weights(sizes, grid.trapezoid_weights(omega)))
