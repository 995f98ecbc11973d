"""How many threads the linear algebra library may use."""

import os
from contextlib import AbstractContextManager
from functools import cache
from typing import Any


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401  SciPy brings a BLAS of its own, which must be loaded to be found.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def blas_threads(count: int) -> AbstractContextManager[Any]:
    """Limit BLAS to `count` threads inside a `with` block.

    One thread is fastest for small matrices and beside parallel factorisations. It also makes results
    independent of the number of cores.
    """
    return _controller().limit(limits=count, user_api="blas")
