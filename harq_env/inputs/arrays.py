"""The array types that the package passes around, and functions for a number or an array."""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Singles: TypeAlias = NDArray[np.float32]
Flags: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]

# A number for one message, or an array with an entry per message. The physics is written once for
# both: the single env passes plain numbers, which are much faster than arrays of length one.
Real: TypeAlias = float | Floats
Complex: TypeAlias = complex | NDArray[np.complex128] | Floats  # or in real dimensions
Whole: TypeAlias = int | Indices
Flag: TypeAlias = bool | np.bool_ | Flags
Size: TypeAlias = int | None  # how many messages there are; None for a lone one

TINY = 1e-300  # stands in for 0 in a logarithm or a divisor


def sqrt(value: Real) -> Real:
    """The same digits either way, but a tenth of the time for a lone number."""
    root: Real = math.sqrt(value) if isinstance(value, float) else np.sqrt(value)
    return root


def plain(value: Real) -> Real:
    """numpy's number as Python's, with which arithmetic is quicker. An array stays as it is."""
    return float(value) if isinstance(value, float) else value


def clipped(value: Real, low: float, high: float) -> Real:
    if isinstance(value, float):
        return max(low, min(value, high))
    return np.minimum(np.maximum(value, low), high)


def single(value: Real) -> float | Singles:
    """Ready to be stored among float32s: casting an array first is twice as quick."""
    return value if isinstance(value, float) else value.astype(np.float32)


def as_number(flag: Flag) -> Real:
    """1 or 0."""
    return flag.astype(np.float64) if isinstance(flag, np.ndarray) else float(flag)
