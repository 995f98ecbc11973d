import copy
import gc
import pickle
import weakref

from lsmm_gui.systems.cache import Cache, Caches


class Owner:
    pass


def test_the_least_recently_used_entry_goes_and_none_is_an_entry_too():
    cache, computed = Cache(2), []
    for key in "abacab":
        cache.fetch(key, lambda key=key: computed.append(key))
    assert computed == list("abcb")


def test_an_owners_cache_ends_with_it_and_is_not_copied():
    caches, owner = Caches(1), Owner()
    caches[owner].put("itself", owner, 1)
    for other in copy.copy(owner), copy.deepcopy(owner), pickle.loads(pickle.dumps(owner)):
        assert caches[other].get("itself") is None
    assert caches[owner].get("itself") is owner
    alive = weakref.ref(owner)
    del owner
    gc.collect()
    assert alive() is None
