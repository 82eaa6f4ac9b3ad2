"""The array types that the package passes around, and functions for a number or an array."""

import math

import numpy as np
from numpy.typing import NDArray

type Floats = NDArray[np.float64]
type Singles = NDArray[np.float32]
type Flags = NDArray[np.bool_]
type Indices = NDArray[np.intp]

# A number for one message, or an array with an entry per message. The physics is written once for
# both: the single env passes plain numbers, which are much faster than arrays of length one.
type Real = float | Floats
type Complex = complex | NDArray[np.complex128] | Floats  # or in real dimensions
type Whole = int | Indices
type Flag = bool | np.bool_ | Flags
type Size = int | None  # how many messages there are; None for a lone one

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
