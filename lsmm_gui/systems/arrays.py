"""Names for array types."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Matrix: TypeAlias = Any
"""A two-dimensional NumPy array or SciPy sparse array."""
Band: TypeAlias = tuple[float, float]
"""The lowest and the highest frequency, in rad/s."""
Channel: TypeAlias = tuple[int, int]
"""(output, input), counted from 0."""
