"""Caches with a limit on their memory."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar
from weakref import WeakKeyDictionary

T = TypeVar("T")


class Cache(Generic[T]):
    """Forgets what was used least recently. The newest entry stays whatever its size."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._entries: OrderedDict[Hashable, tuple[T, int]] = OrderedDict()
        self.size = 0

    def get(self, key: Hashable) -> T | None:
        if key not in self._entries:
            return None
        self._entries.move_to_end(key)
        return self._entries[key][0]

    def put(self, key: Hashable, value: T, size: int) -> T:
        if key in self._entries:
            self.size -= self._entries.pop(key)[1]
        self._entries[key] = value, size
        self.size += size
        while self.size > self._limit and len(self._entries) > 1:
            self.size -= self._entries.popitem(last=False)[1][1]
        return value

    def fetch(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Give the entry for `key`. One that is missing is computed, and kept with the size 1."""
        known = self.get(key)
        return self.put(key, compute(), 1) if known is None else known


class Caches(Generic[T]):
    """A cache for each owner. It ends with its owner, and is not copied or pickled with it."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._caches: WeakKeyDictionary[object, Cache[T]] = WeakKeyDictionary()

    def __getitem__(self, owner: object) -> Cache[T]:
        return self._caches.setdefault(owner, Cache(self._limit))
