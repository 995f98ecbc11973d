"""The one kind of cache: it has a limit, and forgets what was used least recently."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar
from weakref import ref

T = TypeVar("T")


class Cache(Generic[T]):
    """A cache whose sizes add up to at most `limit`. It forgets what was used least recently.

    The newest entry stays, whatever its size.
    """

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
        """Return the entry for `key`. One that is missing is computed, and kept with the size 1."""
        if key not in self._entries:
            return self.put(key, compute(), 1)
        self._entries.move_to_end(key)
        return self._entries[key][0]


class Caches(Generic[T]):
    """A cache for each owner. It ends with its owner, and is not copied or pickled with it.

    It is kept among the owner's attributes, so its entries may refer to the owner without keeping it alive.
    """

    def __init__(self, limit: int) -> None:
        self._limit = limit

    def __getitem__(self, owner: object) -> Cache[T]:
        shelf = vars(owner).get("_caches")
        if shelf is None or shelf.owner() is not owner:
            shelf = vars(owner)["_caches"] = _Shelf(owner)
        if self not in shelf.caches:
            shelf.caches[self] = Cache(self._limit)
        return shelf.caches[self]


class _Shelf:
    def __init__(self, owner: object) -> None:
        self.owner, self.caches = ref(owner), dict[object, Cache[Any]]()

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """Turn into None when pickled."""
        return type(None), ()
