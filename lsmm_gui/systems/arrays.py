"""Names for array types, and a guard for arrays that are shared."""

from dataclasses import is_dataclass
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Matrix: TypeAlias = Any
"""A two-dimensional NumPy array or SciPy sparse array."""
Band: TypeAlias = tuple[float, float]
"""The lowest and the highest frequency, in rad/s."""
Channel: TypeAlias = tuple[int, int]
"""(output, input), counted from 0."""
T = TypeVar("T")


def read_only(value: T) -> T:
    """The same value, with every array in it, or in its tuples and dataclasses, locked against writing."""
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    elif isinstance(value, tuple) or is_dataclass(value):
        for item in value if isinstance(value, tuple) else list(vars(value).values()):
            read_only(item)
    return value
