"""Which fitter takes a plain reduction. Each job puts its own rows before these, in `jobs/table`.

The first row that takes a request fits it, and `Result.method` has its name. A row with a fallback lets the
next one try too, if it has no model or a poor one. `reduction/verdict` chooses among their candidates.
"""

from lsmm_gui.reduction.candidate import Method
from lsmm_gui.reduction.fitters import fit_named_poles, realise_whole, search_poles
from lsmm_gui.reduction.multiport.fitting import fit_with_common_poles
from lsmm_gui.reduction.setup import Setup
from lsmm_gui.systems.limits import MAX_SEARCH_ORDER
from lsmm_gui.systems.model import Measured

_QUICK_SEARCH = 40  # States times ports, for measured data. Beyond this the pole search takes many seconds.
_AFFORDABLE_SEARCH = 160  # Beyond this it takes too long even as a fallback.


def _has_free_poles(setup: Setup) -> bool:
    return setup.settings.strategy == "optimal" and not setup.settings.poles


def _is_large_data(setup: Setup, size: int) -> bool:
    """Tell whether this is a fit of measured data at automatic points, with order × ports above `size`.

    The ports are the inputs or the outputs, whichever are fewer.
    """
    settings, reference = setup.settings, setup.reference
    is_sampled = settings.automatic and isinstance(reference.system, Measured)
    return is_sampled and settings.order * min(reference.shape) > size


def _takes_common_poles(setup: Setup) -> bool:
    settings, reference = setup.settings, setup.reference
    has_modes = bool(reference.stable and reference.is_sum_of_modes)
    is_large_model = has_modes and settings.automatic and settings.order > MAX_SEARCH_ORDER
    return settings.strategy == "optimal" and (is_large_model or _is_large_data(setup, _QUICK_SEARCH))


def _takes_search(setup: Setup) -> bool:
    is_affordable = setup.settings.order <= MAX_SEARCH_ORDER and not _is_large_data(setup, _AFFORDABLE_SEARCH)
    return setup.settings.strategy == "optimal" and is_affordable


def _takes_named_poles(setup: Setup) -> bool:
    return setup.settings.strategy != "optimal" and setup.settings.order <= MAX_SEARCH_ORDER


PLAIN_METHODS: tuple[Method, ...] = (
    Method("exact realisation", _has_free_poles, realise_whole, has_fallback=True),
    Method("common poles", _takes_common_poles, fit_with_common_poles, has_fallback=True),
    Method("pole search", _takes_search, search_poles),
    Method("given poles", _takes_named_poles, fit_named_poles),
)
