"""The final results that were shown, so that Undo, Redo and exports need not wait for the background."""

from collections.abc import Mapping

from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.systems import limits
from lsmm_gui.systems.cache import Cache

_SMALL_PARTS = 2**20  # Bytes that a result is taken to hold beside its curves and its conditions.


class Finished:
    """A cache of final results for the window's thread. The session has a cache too, but a family can push
    a result out of that one, and the session may be busy."""

    def __init__(self) -> None:
        self._results: Cache[Result] = Cache(limits.CACHE_BYTES // 2)

    def keep(self, settings: Settings, result: Result) -> None:
        size = 3 * (result.curves.full.nbytes + result.fit.conditions.values.nbytes) + _SMALL_PARTS
        self._results.put(settings, result, size)

    def recall(self, settings: Settings, family: Mapping[int, Result]) -> Result | None:
        """Return the cached result of these settings, or None. A checked result in `family`, given as {order:
        result}, is preferred."""
        member = family.get(settings.order)
        return (
            member
            if member and member.checked and member.settings == settings
            else self._results.get(settings)
        )
