"""The limits on size and memory, in one place."""

from lsmm_gui.errors import LsmmError

MAX_STATES = 5_000_000
MAX_DENSE_STATES = 10_000
MAX_PORTS = 2_000
MAX_SAMPLES = 1_000_000
MAX_ORDER = 2_000
MAX_SEARCH_ORDER = 200
"""The highest order of the search that gives each state a pole and a direction of its own."""
MAX_MODES = 1_000
"""The most modes that are computed for a structure that is too large to be decomposed whole."""
MAX_CHANNELS_TOGETHER = 1_024
MAX_POINTS = 20_000
MAX_POINT_ORDER = 50
CACHE_BYTES = 256 * 2**20


def require_at_most(count: int, limit: int, what: str, remedy: str, field: str | None = None) -> None:
    if count > limit:
        raise LsmmError(f"{count:,} {what} are more than the limit of {limit:,}. {remedy}", field)


def free_memory() -> int:
    import psutil

    return int(psutil.virtual_memory().available)


def require_memory(size: float, purpose: str) -> None:
    """Refuse work that needs `size` bytes before the operating system kills the process for it."""
    if size > 2**26 and size > (free := free_memory()):
        raise LsmmError(
            f"{purpose} needs about {size / 2**30:.1f} GiB of memory, and {free / 2**30:.1f} GiB is free. "
            "Close other programs, or use a smaller model or a larger machine."
        )
